"""Lock step must give what the event queue gives."""

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.algorithms.integral_feedback import IntegralFeedback
from mirrormesh.network.snapshots import ROUND, VECTORS, Collator
from mirrormesh.simulator.inputs import prepare_sources
from mirrormesh.simulator.lockstep import Lockstep, is_clean
from mirrormesh.simulator.world import World
from tests.algorithms.problems import METHODS, regression

FEATURES, TARGET = regression()
GRAPH = {"kind": "custom", "edges": [[0, 1], [1, 2], [1, 3], [2, 3]]}
SPECS = {name: {"algorithm": settings, "stop": {"max_rounds": 30}} for name, settings in METHODS.items()} | {
    "converges": {"algorithm": {"name": "admm"}},
    "is confirmed": {"algorithm": {"name": "admm"}, "problem": {"loss": "huber", "l2": 1}},
    "rests on kinks": {"algorithm": {"name": "admm"}, "problem": {"l1": 300, "constraint": "nonnegative"}},
    "has no gradient": {"problem": {"loss": "quantile"}, "stop": {"max_rounds": 20}},
    "is sampled ever less": {"topology": {"nodes": 2}, "stop": {"tolerance": 0, "max_rounds": 1051}},
    "streams": {"network": {"exchange": "stream"}, "stop": {"max_rounds": 30}},
    "is alone": {"topology": {"nodes": 1}},
    "diverges": {"algorithm": {"step": 50}},
    "overflows": {"algorithm": {"step": 1e100, "integral_gain": 1e100}},
}


def both(*arguments, **named):
    plan, sources = prepare_sources(*arguments, **named)
    assert is_clean(plan)
    drivers = Lockstep(plan, sources), World(plan, sources, [])
    for driver in drivers:
        driver.run()
    return [driver.monitor for driver in drivers]


def assert_same(ours, queued):
    assert ours.samples == queued.samples
    for field in ("status", "reason", "round", "x", "elapsed_seconds", "warnings"):
        assert getattr(ours.run, field) == getattr(queued.run, field)
    assert [agent.x for agent in ours.run.agents] == [agent.x for agent in queued.run.agents]
    assert [event.kind for event in ours.liveness.events] == [event.kind for event in queued.liveness.events]


@pytest.mark.parametrize("case", SPECS)
def test_every_sample_is_the_event_queues(case):
    assert_same(*both({"topology": GRAPH} | SPECS[case], FEATURES, TARGET))


def test_link_counters_are_the_event_queues():
    ours, queued = both({"topology": GRAPH, "stop": {"tolerance": 0, "max_rounds": 7}}, FEATURES, TARGET)
    for link, other in zip(ours.run.links, queued.run.links, strict=True):
        assert (link.messages, link.bytes) == (other.messages, other.bytes)
        assert link.round_trip_ms == pytest.approx(other.round_trip_ms)


def test_an_error_in_a_round_fails_the_run_with_its_message(monkeypatch):
    plan, sources = prepare_sources({"topology": GRAPH}, FEATURES, TARGET)
    update = IntegralFeedback.update

    def broken(self, state, inbox, round):
        if round == 3 and self.context.degree == 3:
            raise ValueError("out of range")
        return update(self, state, inbox, round)

    monkeypatch.setattr(IntegralFeedback, "update", broken)
    (driver := Lockstep(plan, sources)).run()
    assert (driver.monitor.run.status, driver.monitor.run.round) == ("failed", 3)
    assert driver.monitor.run.reason.startswith("agent 1 could not compute round 4: ValueError('out of range')")


@pytest.mark.parametrize(
    ("spec", "status"),
    [
        ({"stop": {"max_seconds": 0.3}}, "timed_out"),
        ({"network": {"faults": [{"kind": "drop", "probability": 1}], "node_timeout_seconds": 2}}, "failed"),
    ],
)
def test_faults_and_time_limits_still_act(spec, status):
    assert simulate({"topology": GRAPH} | spec, FEATURES, TARGET).run.status == status


@pytest.mark.parametrize("seed", range(20))
def test_a_batch_holds_the_rounds_that_all_have_reached(seed):
    rng = np.random.default_rng(seed)
    held = [np.flatnonzero(rng.random(40) < 0.7) for _ in range(3)]
    expected, done = [], -1
    while (last := min(rounds[-1] for rounds in held)) > done:
        if (done := max(rounds[rounds > done][0] for rounds in held)) <= last:
            expected.append((done, [rounds[rounds >= done][0] for rounds in held]))
    collator, found = Collator(range(3), after_round=-1), []
    for end in range(5, 45, 5):
        for agent, rounds in enumerate(held):  # each report repeats all those before it
            collator.add(agent, np.repeat(rounds[:end, None], VECTORS, axis=1).astype(float))
        while batch := collator.ready():
            found += zip(batch[0], batch[1][..., ROUND].tolist(), strict=True)
            collator.forget(batch[0][-1])
    assert found == expected
