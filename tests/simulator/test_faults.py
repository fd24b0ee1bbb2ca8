"""Faults in virtual time, where a seed fixes every event."""

import numpy as np
import pytest

from mirrormesh import Crash, simulate
from mirrormesh.monitoring.run_controller import RunController
from mirrormesh.simulator import prepare
from mirrormesh.simulator.control_faults import ControlFaults, Outage
from mirrormesh.simulator.world import World

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(120, 2))
TARGET = FEATURES @ [1, -2] + RNG.normal(size=120)


def small(nodes=4, kind="path", crashes=(), seed=0, stop=None, **network):
    spec = {"topology": {"kind": kind, "nodes": nodes}, "network": network, "stop": stop or {}, "seed": seed}
    return simulate(spec, FEATURES, TARGET, crashes=crashes)


def assert_solves(run, rows=slice(None)):
    assert run.status == "converged", run.reason
    assert run.x == pytest.approx(np.linalg.lstsq(FEATURES[rows], TARGET[rows])[0], rel=1e-6)


def test_a_seed_replays_a_run_exactly():
    faults = [{"kind": "drop", "probability": 0.3}, {"kind": "delay", "ms": 30, "jitter_ms": 30}]
    first, again, other = (
        small(mode="async", faults=faults, crashes=[Crash(1, 0.5, 1)], seed=seed, stop={"max_rounds": 60})
        for seed in (1, 1, 2)
    )
    assert first == again
    assert first.samples != other.samples


def test_rounds_do_not_multiply_with_the_distance_from_a_very_slow_agent():
    slow = {"kind": "slow", "agent": 0, "ms": 4000}
    run = small(6, mode="async", faults=[slow], stop={"tolerance": 0, "max_seconds": 120}).run
    assert run.round < 15 * (120 / 4)


def test_rounds_that_are_merely_slow_do_not_fill_the_timeline():
    result = small(faults=[{"kind": "slow", "agent": 0, "ms": 3000}], stop={"max_rounds": 20})
    stalls = [event.message for event in result.events if event.kind == "stalled"]
    assert 1 <= len(stalls) <= 2
    assert set(stalls) == {"agent 1 is waiting for agent 0, which is still computing"}


def test_a_one_way_cut_is_blamed_on_its_link_alone_and_fails_in_time():
    result = small(faults=[{"kind": "drop", "probability": 1, "links": [[1, 2]]}], node_timeout_seconds=10)
    assert result.run.status == "failed"
    assert "10 s: agent 2 is waiting for agent 1, whose messages do not arrive." in result.run.reason
    assert result.events[-1].seconds < 11


def test_the_timeline_blames_a_dead_agent_from_the_first():
    result = small(crashes=[Crash(2, 0.3, 5)])
    assert_solves(result.run)
    assert [event.message for event in result.events if event.kind == "stalled"] == [
        "agent 1 is waiting for agent 2, which is unreachable; agent 3 is waiting for agent 2, which is unreachable"
    ]


def test_a_crash_loop_does_not_keep_a_run_alive():
    crashes = [Crash(1, 0.1 + 4 * life, 3.999) for life in range(100)]
    result = small(crashes=crashes, node_timeout_seconds=10, stop={"max_seconds": 200})
    assert result.run.status == "failed"
    assert "agent 1 keeps dropping out" in result.run.reason


@pytest.mark.parametrize("second_death", [0.8, 3.5])
def test_agents_that_die_together_are_lost_together(second_death):
    """Without agent 1 alone, agent 0 would seem cut off."""
    run = small(crashes=[Crash(1, 0.3), Crash(0, second_death)], on_node_loss="continue", node_timeout_seconds=5).run
    assert run.missing_agents == [0, 1]
    assert_solves(run, slice(60, None))


def test_survivors_with_no_answer_are_found_out_after_a_crash_that_cut_their_examination_short(monkeypatch):
    examined = RunController.examined

    def only_after_a_restart(controller, *outcome):
        if any(event.kind == "coordinator_restarted" for event in controller.monitor.liveness.events):
            examined(controller, *outcome)

    monkeypatch.setattr(RunController, "examined", only_after_a_restart)
    separable, mixed = (FEATURES[:60], 1.0 * (FEATURES[:60, 0] > 0)), (FEATURES[60:], np.arange(60.0) % 2)
    network = {"on_node_loss": "continue", "node_timeout_seconds": 2}
    spec = {"problem": {"loss": "logistic"}, "network": network, "stop": {"max_rounds": 200}}
    control = ControlFaults(crashes=[Outage(0.1, 0.5, "node_lost")])
    world = World(*prepare(spec, shards=[separable, separable, mixed]), [Crash(2, 0.1)], control)
    world.run()
    assert world.monitor.run.reason.startswith("No answer could be confirmed for the agents that remain")


def test_an_earlier_outage_does_not_delay_giving_up_a_dead_link():
    outages = [{"kind": "partition", "groups": [[0]], "after_seconds": 7 * i, "for_seconds": 6.9} for i in range(2)]
    cut = {"kind": "drop", "probability": 1, "links": [[1, 2]], "after_seconds": 14}
    run = small(3, "cycle", mode="async", faults=[*outages, cut]).run
    assert_solves(run)
    assert run.elapsed_seconds < 30
    assert "around links that carry nothing" in run.warnings[-1]
    assert "1→2" in run.warnings[-1]
