"""The controller's decisions, with each command carried out by hand."""

import numpy as np
import pytest

from mirrormesh._base.limits import MAX_EVENTS
from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.errors import ConflictError, NotFoundError, PeerError, StoreError
from mirrormesh.monitoring.life_cycle import Record, ResumeState
from mirrormesh.monitoring.roster import Assign, Direct
from mirrormesh.monitoring.run_controller import Conclude, Release, RunController
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import Delivery
from mirrormesh.network.control_order import ControlOrder, VersionCounter
from mirrormesh.simulator import prepare

RUN, OTHER_RUN = "0" * 16, "1" * 16


class Process:
    boot, url, reachable = "first", "http://node", True


class Scene:
    """A run of two agents that has started. Only agent 0 reports."""

    def __init__(self):
        rng = np.random.default_rng(0)
        spec = {"network": {"on_node_loss": "continue", "node_timeout_seconds": 2}}
        plan, shards = prepare(spec, shards=[(rng.normal(size=(9, 2)), rng.normal(size=9)) for _ in range(2)])
        monitor, self.now = RunMonitor(plan, plan.new_run(RUN)), 0.0
        self.controller = RunController(monitor, ResumeState.new(plan), lambda _: Process, VersionCounter(0), 0)
        self.rounds = RoundMachine(plan.assignment(monitor.run, 0), shards[0])
        self.controller.place(["a", "b"])
        self.sent = []
        self.work()

    def report(self, sequence=None):
        delivery = Delivery(boot=Process.boot, version=0, sequence=sequence, report=self.rounds.report(self.now))
        return self.controller.receive(delivery, self.now)

    def work(self, store_error=None):
        while commands := self.controller.commands(self.now):
            self.sent += commands
            for command in commands:
                if isinstance(command, Record):
                    self.controller.saved(command, store_error)
                elif isinstance(command, Assign):
                    self.controller.assigned(command, None, self.now)

    def wait(self, seconds, store_error=None):
        for _ in range(4 * seconds):
            self.now += 0.25
            self.report()
            self.controller.tick(self.now)
            self.work(store_error)

    def losses_told(self):
        told = [command.directive.lost for command in self.sent if isinstance(command, Direct)]
        return {agent for lost in [*told, self.controller.view().missing_agents] for agent in lost}


def test_each_step_of_a_start_is_saved_before_the_nodes_hear_of_it():
    assert [type(command) for command in Scene().sent] == [Record, Assign, Assign, Record, Direct, Direct]


def test_a_loss_waits_for_the_store():
    scene = Scene()
    scene.wait(3, StoreError("the disk is full"))
    assert (scene.controller.run.missing_agents, scene.losses_told()) == ([1], set())
    assert scene.report().directive.lost == []
    assert "would not survive a restart: the disk is full" in scene.controller.view().warnings[-1]
    scene.wait(1)
    assert scene.losses_told() == {1}


def test_a_loss_that_cannot_be_saved_in_time_fails_the_run():
    scene = Scene()
    scene.wait(5, StoreError("the disk is full"))
    assert scene.controller.run.reason.startswith("The loss of a node could not be saved: the disk is full.")


def test_an_error_in_the_standard_errors_is_a_warning_and_the_run_still_ends():
    scene = Scene()
    scene.controller.end("stopped", "Stopped.", scene.now)
    scene.work()
    assert scene.sent[-1] == Conclude()
    scene.controller.concluded(PeerError("b did not answer"))
    scene.work()
    record, release = scene.sent[-2:]
    assert (record.run.status, release) == ("stopped", Release([0, 1]))
    assert record.run.warnings == ["The standard errors could not be worked out: b did not answer"]


def test_a_report_that_is_late_or_repeated_is_refused():
    scene = Scene()
    scene.report(sequence=5)
    for sequence in (5, 4):
        with pytest.raises(ConflictError, match="late, or twice"):
            scene.report(sequence)


def test_a_node_that_was_displaced_is_given_its_part_again():
    scene = Scene()
    scene.controller.roster.directed(scene.sent[-1], NotFoundError("this node is not in that run"))
    scene.sent.clear()
    scene.work()
    assert [command.agent for command in scene.sent if isinstance(command, Assign)] == [1]


def test_a_full_timeline_takes_only_what_decides_the_answer():
    scene = Scene()
    liveness = scene.controller.monitor.liveness
    for _ in range(MAX_EVENTS + 5):
        liveness.note(0, "stalled", "again")
    scene.wait(3)
    scene.controller.end("stopped", "Stopped.", scene.now)
    assert [event.kind for event in liveness.events[MAX_EVENTS:]] == ["node_lost", "ended"]
    assert sum("timeline is at its limit" in warning for warning in scene.controller.run.warnings) == 1


def test_a_node_takes_no_message_older_than_its_assignment():
    order = ControlOrder()
    assert (order.admit_assignment(RUN, 7), order.admit_assignment(RUN, 7)) == (True, False)
    assert [order.admit_directive(version, held=-1) for version in (6, 8)] == [False, True]
    assert not order.admit_directive(8, held=9)
    with pytest.raises(ConflictError, match="came late"):
        order.admit_assignment(OTHER_RUN, 6)
    with pytest.raises(ConflictError, match="not for the assignment"):
        order.check_shard(RUN, 6)
    order.release(OTHER_RUN)
    with pytest.raises(ConflictError, match="already over"):
        order.admit_assignment(OTHER_RUN, 10)
