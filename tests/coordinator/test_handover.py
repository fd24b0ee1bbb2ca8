"""Moments in a recovery that are too brief to hit with a signal."""

import numpy as np
import pytest

from coordinator.supervisor import ResumeState, Supervisor
from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.errors import ConflictError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.simulator import prepare
from node.checkpoint import Checkpoint

RUN = "0" * 16


def lone_agent(**spec):
    rng = np.random.default_rng(0)
    shards = [(rng.normal(size=(9, 2)), rng.normal(size=9))]
    plan, (shard,) = prepare({"stop": {"tolerance": 0, "max_rounds": 6}} | spec, shards=shards)
    monitor = RunMonitor(plan, plan.new_run(RUN))
    return monitor, lambda: RoundMachine(plan.assignment(monitor.run, 0), shard)


def advance(rounds, count):
    for _ in range(count):
        rounds.commit(rounds.compute(rounds.gather(0)), 0, 0)


def test_a_node_that_slept_through_a_restart_is_asked_for_what_was_not_saved():
    monitor, boot = lone_agent(stop={"tolerance": 0, "max_rounds": 6, "max_seconds": 10})
    monitor.start()
    saved, rounds = monitor.run.model_copy(deep=True), boot()
    rounds.start(0)
    advance(rounds, 3)
    report = rounds.report(0)
    monitor.report(report, 0)
    rounds.acknowledge(report, saved_round=-1)
    advance(rounds, 3)

    restarted = RunMonitor(monitor.plan, saved, now=100)
    restarted.tick(100)  # long after max_seconds, within which the rounds were done
    with pytest.raises(ConflictError, match="send them again"):
        restarted.report(rounds.report(100), 100)
    rounds.rewind()
    restarted.report(rounds.report(100), 100)
    assert [sample.round for sample in restarted.samples] == list(range(7))
    assert restarted.run.status == "max_rounds"


def test_a_coordinator_that_was_frozen_does_not_blame_its_nodes():
    monitor, _ = lone_agent(network={"node_timeout_seconds": 10})
    monitor.start()
    monitor.tick(500)
    assert (monitor.run.status, monitor.run.agents[0].status) == ("running", "queued")
    for tick in range(1, 45):
        monitor.tick(500 + tick / 4)
    assert "No word from agent 0" in monitor.run.reason


def test_nodes_are_not_released_from_a_run_that_a_restart_put_back_in_the_queue():
    supervisor = Supervisor(lone_agent()[0], ResumeState(faults={}), store=None, nodes=None, planner=None)
    assert supervisor.may_need("node-0")
    supervisor.place(["node-1"])
    assert (supervisor.may_need("node-0"), supervisor.may_need("node-1")) == (False, True)


def test_a_checkpoint_with_any_byte_damaged_is_restored_whole_or_not_at_all(tmp_path):
    _, boot = lone_agent()
    rounds, checkpoint, path = boot(), Checkpoint(tmp_path, RUN, 0), tmp_path / "checkpoint.npz"
    rounds.start(0)
    advance(rounds, 2)
    checkpoint.save(rounds.round, rounds.state)
    whole, outcomes = path.read_bytes(), set()
    for at in range(0, len(whole), 7):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x81]) + whole[at + 1 :])
        reborn = boot()
        checkpoint.restore(reborn)
        reborn.start(0)
        outcomes.add((reborn.round, *reborn.state.x))
    assert outcomes == {(0, 0, 0), (2, *rounds.state.x)}
