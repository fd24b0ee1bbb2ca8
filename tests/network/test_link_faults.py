"""Bandwidth, bursts, flapping and silent loss, in virtual time."""

from itertools import groupby

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.errors import SpecError
from mirrormesh.faults import Burst, Flap, Injector
from tests.algorithms.problems import regression

ROUNDS = 40
FRAME_BYTES = 40 + 2 * 3 * 8


def pair(*faults, **network):
    stop = {"tolerance": 0, "max_rounds": ROUNDS}
    return simulate({"topology": {"nodes": 2}, "network": {"faults": faults, **network}, "stop": stop}, *regression())


def losses(fault, seed=0, target=1, count=20_000):
    injector = Injector(0, seed, [fault])
    return [injector.fate(target, k / 100, 0).lost for k in range(count)]


def test_bursts_have_their_share_and_length_and_follow_the_seed_and_the_link():
    burst = Burst(kind="burst", probability=0.2, mean_length=8, links=[(0, 1), (0, 2)])
    lost = losses(burst)
    assert np.mean(lost) == pytest.approx(0.2, abs=0.03)
    assert np.mean([len(list(run)) for loss, run in groupby(lost) if loss]) == pytest.approx(8, rel=0.15)
    assert lost[:500] == losses(burst, count=500)
    assert lost[:500] not in (losses(burst, seed=1, count=500), losses(burst, target=2, count=500))
    assert not any(losses(burst, target=3, count=500))


def test_a_flap_is_up_first_from_when_it_begins():
    lost = losses(Flap(kind="flap", up_seconds=2, down_seconds=1, after_seconds=0.5), count=700)
    assert [(loss, len(list(run))) for loss, run in groupby(lost)] == [(0, 250), (1, 100), (0, 200), (1, 100), (0, 50)]


@pytest.mark.parametrize("exchange", ["pull", "stream"])
@pytest.mark.parametrize(
    "fault", [{"kind": "delay", "ms": 50}, {"kind": "bandwidth", "kbit_per_second": 8 * FRAME_BYTES / 50}]
)
def test_a_round_takes_little_more_than_its_link_does(fault, exchange):
    assert 0.05 < pair(fault, exchange=exchange).samples[-1].seconds / ROUNDS < 0.058


def test_lost_messages_count_as_sent():
    result = pair({"kind": "drop", "probability": 0.3})
    for link in result.run.links:
        assert link.bytes_sent == FRAME_BYTES * (link.messages + link.drops) > link.bytes
    assert result.samples[-1].bytes_sent / pair().samples[-1].bytes_sent == pytest.approx(1 / 0.7, rel=0.2)


def test_a_silent_loss_costs_the_time_out():
    drop = {"kind": "drop", "probability": 0.2, "links": [[0, 1]]}
    told, silent = pair(drop, retry_ms=1000), pair(drop | {"silent": True}, retry_ms=1000)
    drops = sum(link.drops for link in silent.run.links)
    assert drops > 3
    assert silent.samples[-1].seconds - told.samples[-1].seconds == pytest.approx(drops, abs=1.5)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "burst", "probability": 0.9, "mean_length": 2}, "mean_length over 9"),
        ({"kind": "bandwidth", "kbit_per_second": 0}, "kbit_per_second"),
        ({"kind": "delay", "ms": 5, "silent": True}, "silent"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(fault, words):
    with pytest.raises(SpecError, match=words):
        pair(fault)
