"""This node's part in one run: the rounds, and the reports and checkpoints beside them."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

import numpy as np

from mirrormesh._base.plugin_errors import describe
from mirrormesh.agent.round_machine import Inputs, Outcome, RoundMachine
from mirrormesh.network.control_messages import REPORT_SECONDS, Assignment, Directive, Receipt, Report
from mirrormesh.network.snapshots import save_interval
from mirrormesh.problems.sources import Source, is_costly
from mirrormesh.service.options import ServiceOptions
from node.checkpoint import Checkpoint
from node.exchange import Exchange
from node.rest_detector import RestDetector

log = logging.getLogger(__name__)

Deliver = Callable[["Participant", Report], Awaitable[Receipt | None]]

CHECKPOINT_SECONDS = 1.0
_HEAVY_SECONDS = 0.01  # a step this long goes to a thread, so that pulls and health checks are still answered
_HEAVY_VALUES = 100_000


class Participant:
    """Making one can be slow, and may happen in a thread. Its tasks begin with its first directive."""

    def __init__(self, assignment: Assignment, shard: Source, options: ServiceOptions, deliver: Deliver) -> None:
        self.run = assignment.run
        self.version = -1
        self.rounds = RoundMachine(assignment, shard)
        self.exchange = Exchange(assignment, self.rounds, options)
        self.checkpoint = Checkpoint(options.state_dir, self.run, self.rounds.agent)
        self.checkpoint.restore(self.rounds)
        self._scaling = assignment.scaling
        self._deliver = deliver
        self._large = is_costly(shard, assignment.spec, _HEAVY_VALUES)
        self._rest = RestDetector(assignment.spec.stop.tolerance)
        self._report_due = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    def x(self) -> list[float] | None:
        with np.errstate(all="ignore"):
            x = self._scaling.user(self.rounds.state.x)
        return list(map(float, x)) if np.isfinite(x).all() else None

    def direct(self, directive: Directive) -> None:
        if directive.version <= self.version:
            return
        self.version = directive.version
        rounds, exchange = self.rounds, self.exchange
        exchange.peers.update(directive.peers)
        rounds.injector.faults = directive.faults
        rounds.lose(directive.lost)
        exchange.arrived.fire()
        exchange.published.fire()
        if not self._tasks:
            exchange.epoch += exchange.now() - directive.seconds
            rounds.start(exchange.now())
            work = [self._drive(), *map(exchange.follow, rounds.incoming_links.values()), self._report(), self._save()]
            self._tasks = [asyncio.create_task(job) for job in work]
            for task in self._tasks:
                task.add_done_callback(self._note_failure)
            log.info("agent %d begins at round %d", rounds.agent, rounds.round, extra={"run": self.run})

    def close(self) -> None:
        self.exchange.close()
        for task in self._tasks:
            task.cancel()

    def _note_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) is not None:
            log.error("the run cannot go on here", exc_info=error, extra={"run": self.run})
            self.rounds.failure = describe(error)

    async def _drive(self) -> None:
        rounds, exchange, injector = self.rounds, self.exchange, self.rounds.injector
        heavy = False
        while not rounds.finished:
            waited = False
            while (left := rounds.ready_at() - exchange.now()) > 0:
                waited = True
                await exchange.arrived.wait(left)
            if not waited:
                await asyncio.sleep(0)
            began_at = exchange.now()
            while (pause := injector.pause_seconds(began_at)) and (left := began_at + pause - exchange.now()) > 0:
                await exchange.arrived.wait(left)  # clearing the fault ends the pause
            inputs = rounds.gather(exchange.now())
            if heavy or self._large:
                outcome, seconds = await asyncio.to_thread(_timed, rounds, inputs)
                now = exchange.now()
            else:  # by the wall clock, as reading the CPU's is a system call that costs more than a small step
                computing_at, outcome, now = exchange.now(), rounds.compute(inputs), exchange.now()
                seconds = now - computing_at
            heavy = seconds > _HEAVY_SECONDS
            before = rounds.state.x
            rounds.commit(outcome, now, now - began_at)
            exchange.published.fire()
            if rounds.finished or self._rest.has_settled(before, rounds.state.x):
                self._report_due.set()

    async def _report(self) -> None:
        while True:
            timer = asyncio.get_running_loop().call_later(REPORT_SECONDS, self._report_due.set)
            await self._report_due.wait()
            timer.cancel()
            self._report_due.clear()
            report = self.rounds.report(self.exchange.now())
            receipt = await self._deliver(self, report)
            if receipt is None:
                self.rounds.rewind()
                continue
            self.rounds.acknowledge(report, receipt.saved_round)
            # The clock was set by a message, and is behind by however long that was held up.
            self.exchange.epoch -= max(0.0, receipt.seconds - self.exchange.now())
            if receipt.directive is not None:
                self.direct(receipt.directive)

    async def _save(self) -> None:
        saved_round = self.rounds.round
        while True:
            await asyncio.sleep(save_interval(CHECKPOINT_SECONDS, self.rounds.message_shape[1]))
            if self.rounds.round != saved_round:
                saved_round = self.rounds.round
                await asyncio.to_thread(self.checkpoint.save, saved_round, self.rounds.state)


def _timed(rounds: RoundMachine, inputs: Inputs) -> tuple[Outcome, float]:
    began_at = time.thread_time()
    return rounds.compute(inputs), time.thread_time() - began_at
