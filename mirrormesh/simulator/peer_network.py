"""Drives each agent's rounds, and carries the frames between neighbours."""

import math
from typing import NamedTuple

from mirrormesh._base.plugin_errors import describe
from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.network.control_messages import Directive
from mirrormesh.network.frames import Frame
from mirrormesh.simulator.agenda import Agenda

# Together these make a clean round take 20 ms, about what ten local nodes take by pull, so timed faults fall alike.
LATENCY_SECONDS = 0.018
COMPUTE_SECONDS = 0.002


class _Costs(NamedTuple):
    """Of an exchange. Nodes that share a machine queue for its cores, and a delay takes the place of that wait."""

    message_seconds: float
    """Comes on top of a delay."""
    soonest_seconds: float
    """From a round's end until its frames arrive."""


COSTS = {"pull": _Costs(0.005, LATENCY_SECONDS), "stream": _Costs(0.0003, 0.001)}


class Participant:
    """One agent under one assignment."""

    def __init__(self, run: str, rounds: RoundMachine) -> None:
        self.run = run
        self.rounds = rounds
        self.version = -1
        """Of its directive. The first one starts the rounds."""
        self.epoch = 0.0
        """When the run's clock stood at 0, as far as this agent knows."""
        self.alive = True
        self.computing = False
        self.reporting = False
        self.alarm = math.inf
        self.published_at = 0.0
        self.polls: list[Participant] = []
        """The neighbours that wait for its next frame."""


class PeerNetwork:
    def __init__(self, agenda: Agenda) -> None:
        self._agenda = agenda
        self._participants: dict[int, Participant] = {}

    def join(self, participant: Participant) -> None:
        self._participants[participant.rounds.agent] = participant

    def direct(self, participant: Participant, directive: Directive) -> None:
        rounds, first = participant.rounds, participant.version < 0
        participant.version, rounds.injector.faults = directive.version, directive.faults
        rounds.lose(directive.lost)
        if not first:
            self._consider(participant)
            return
        participant.epoch = self._agenda.now - directive.seconds
        rounds.start(directive.seconds)
        self._publish(participant)
        for source in rounds.incoming_links:
            self._pull(participant, source)

    def leave(self, participant: Participant) -> None:
        participant.alive = False
        self._answer_polls(participant)

    def _pull(self, puller: Participant, source: int) -> None:
        incoming, sender = puller.rounds.incoming_links[source], self._participants.get(source)
        if not puller.alive or incoming.closed:
            return
        if sender is None or not sender.alive:
            self._agenda.after(LATENCY_SECONDS + incoming.failed(), self._pull, puller, source)
            return
        target = puller.rounds.agent
        frame = sender.rounds.frame_for(target, incoming.wanted, incoming.copy_checksum, incoming.counters.down)
        if frame is None:
            sender.polls.append(puller)
            return
        hold_seconds, lost, silent = sender.rounds.injector.fate(target, self._agenda.now - sender.epoch, frame.size)
        costs = COSTS[sender.rounds.exchange]
        seconds = max(
            hold_seconds + costs.message_seconds, sender.published_at + costs.soonest_seconds - self._agenda.now
        )
        if lost:
            self._agenda.after(hold_seconds + costs.message_seconds, self._drop, puller, source, frame, silent)
        else:
            incoming.timed(seconds)
            self._agenda.after(seconds, self._deliver, puller, source, frame)

    def _drop(self, puller: Participant, source: int, frame: Frame, silent: bool) -> None:
        pause_seconds = puller.rounds.incoming_links[source].dropped(frame.round, frame.size, silent)
        self._agenda.after(pause_seconds, self._pull, puller, source)
        self._consider(puller)

    def _deliver(self, puller: Participant, source: int, frame: Frame) -> None:
        puller.rounds.receive(source, frame, self._agenda.now - puller.epoch)
        self._pull(puller, source)
        self._consider(puller)

    def _consider(self, participant: Participant) -> None:
        """Begin the round's computing if it may begin, or else set an alarm for its deadline."""
        rounds = participant.rounds
        if participant.computing or not participant.alive or rounds.finished:
            return
        ready_at, now = rounds.ready_at(), self._agenda.now - participant.epoch
        if ready_at <= now + 1e-9:
            participant.computing = True
            seconds = COMPUTE_SECONDS + rounds.injector.pause_seconds(now)
            self._agenda.after(seconds, self._step, participant, seconds)
        elif ready_at != participant.alarm and ready_at < math.inf:
            participant.alarm = ready_at
            self._agenda.after(ready_at - now, self._consider, participant)

    def _step(self, participant: Participant, seconds: float) -> None:
        if participant.alive:
            rounds, now = participant.rounds, self._agenda.now - participant.epoch
            inputs = rounds.gather(now)
            try:
                outcome = rounds.compute(inputs)
            except Exception as error:  # a plug-in's code runs here, and fails the run as it would on a node
                rounds.failure = describe(error)
                return
            rounds.commit(outcome, now, seconds)
            participant.computing = False
            self._publish(participant)

    def _publish(self, participant: Participant) -> None:
        participant.published_at = self._agenda.now
        self._answer_polls(participant)
        self._consider(participant)

    def _answer_polls(self, participant: Participant) -> None:
        polls, participant.polls = participant.polls, []
        for puller in polls:
            self._pull(puller, participant.rounds.agent)
