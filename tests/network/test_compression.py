"""Compressors, the copies that a link keeps, their frames, and what they save."""

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.errors import PeerError, SpecError
from mirrormesh.network.compression import LargestEntries, Quantizer, SinglePrecision
from mirrormesh.network.difference_coding import CHECKSUM_BYTES, Decoder, Encoder
from mirrormesh.network.frames import UNTIMED, Codec, Frame
from tests.algorithms.problems import iterates, least_squares, regression, solve
from tests.wine import assert_exact

SHAPE = (2, 300)
COMPRESSORS = {
    "1 bit": (Quantizer(SHAPE, 1), 0.65),
    "4 bits": (Quantizer(SHAPE, 4), 0.15),
    "11 bits": (Quantizer(SHAPE, 11), 0.02),
    "top 30": (LargestEntries(SHAPE, 30), 0.8),
    "float32": (SinglePrecision(SHAPE), 1e-7),
}
FOUR_BITS = {"kind": "quantize", "bits": 4}


def vectors(seed=0):
    return np.random.default_rng(seed).normal(size=SHAPE)


@pytest.mark.parametrize("scale", [0, 1e-140, 1, 1e140])
@pytest.mark.parametrize("name", COMPRESSORS)
def test_the_error_is_a_fixed_share_at_any_scale(name, scale):
    (compressor, share), message = COMPRESSORS[name], scale * vectors()
    raw = compressor.encode(message)
    assert len(raw) == compressor.length
    assert np.linalg.norm(compressor.decode(raw) - message) <= share * np.linalg.norm(message)


@pytest.mark.parametrize("name", COMPRESSORS)
def test_the_copy_reaches_the_message_through_losses_and_restarts_of_either_end(name):
    compressor, message, rng = COMPRESSORS[name][0], vectors(), np.random.default_rng(1)
    codec = Codec("0" * 16, SHAPE, 1000, CHECKSUM_BYTES + compressor.length)
    encoder, decoder, plain = Encoder(compressor, 2), Decoder(compressor), 0
    for round in range(400):
        encoder = Encoder(compressor, 2) if round == 10 else encoder
        decoder = Decoder(compressor) if round == 20 else decoder
        encoder.add(Frame(round, message + 0.5**round * vectors(round)))
        frame = encoder.frame(-1, decoder.copy.checksum)
        if rng.random() < 0.7:
            raw = codec.encode(3, frame, UNTIMED)
            assert len(raw) == frame.size == codec.whole_length(3, raw + b"more")
            decoder.decode(codec.decode(3, raw)[0])
            np.testing.assert_array_equal(decoder.copy.vectors, encoder.sent.vectors)
            plain += frame.body is None
    assert plain == 2
    np.testing.assert_allclose(decoder.copy.vectors, message, atol=1e-10)


def test_a_frame_that_does_not_fit_is_refused_and_changes_nothing():
    compressor = LargestEntries(SHAPE, 3)
    encoder, decoder = Encoder(compressor, 2), Decoder(compressor)
    empty = decoder.copy
    encoder.add(Frame(0, vectors()))
    first = encoder.frame(-1, empty.checksum)
    encoder.add(Frame(1, vectors(1)))
    for frame, words in [
        (encoder.frame(-1, encoder.sent.checksum), "did not arrive"),
        (first._replace(body=first.body[:-2] + b"\xff\xff"), "beyond the end"),
        (first._replace(body=first.body[:8] + b"\xff" * 4 + first.body[12:]), "not finite"),
    ]:
        with pytest.raises(PeerError, match=words):
            decoder.decode(frame)
        assert decoder.copy is empty
    with pytest.raises(PeerError, match="unknown kind or length"):
        Codec("0" * 16, SHAPE, 9).decode(3, Codec("0" * 16, SHAPE, 9).encode(3, first, UNTIMED))


@pytest.mark.parametrize("method", ["integral_feedback", "admm"])
def test_four_bits_need_under_an_eighth_of_the_bytes(method):
    rng = np.random.default_rng(0)
    features, target = rng.normal(size=(900, 100)), rng.normal(size=900)
    sent = []
    for compression in (None, FOUR_BITS):
        spec = {"algorithm": {"name": method}, "topology": {"nodes": 4}, "network": {"compression": compression}}
        result = simulate(spec, features, target)
        assert_exact(result.run, least_squares(features, target))
        sent.append(result.samples[-1].bytes_sent)
    assert 8 * sent[1] < sent[0]


@pytest.mark.parametrize("compression", [FOUR_BITS | {"bits": 1}, {"kind": "top_k", "k": 1}, {"kind": "float32"}])
def test_every_kind_is_exact_in_async_mode_under_loss(compression):
    data, faults = regression(columns=5), [{"kind": "drop", "probability": 0.3}]
    network = {"mode": "async", "faults": faults, "compression": compression}
    assert_exact(solve("integral_feedback", *data, topology={"nodes": 3}, network=network), least_squares(*data))


def test_loss_does_not_change_compressed_sync_rounds():
    spec = {"topology": {"nodes": 4}, "stop": {"tolerance": 0, "max_rounds": 20}}
    clean, lossy = (
        solve("integral_feedback", *regression(), network={"compression": FOUR_BITS, "faults": faults}, **spec)
        for faults in ([], [{"kind": "drop", "probability": 0.4}])
    )
    np.testing.assert_array_equal(iterates(clean), iterates(lossy))


@pytest.mark.parametrize("method", ["integral_feedback", "admm"])
def test_local_scaling_takes_single_precision_and_changing_graphs_but_not_few_bits(method):
    data, spec = regression(), {"settings": {"scaling": "local"}, "topology": {"nodes": 3, "active": 0.5}}
    assert_exact(solve(method, *data, network={"compression": {"kind": "float32"}}, **spec), least_squares(*data))
    with pytest.raises(SpecError, match="use float32"):
        solve(method, *data, network={"compression": FOUR_BITS}, **spec)


def test_agents_with_constraints_of_their_own_bear_compression_on_a_changing_graph():
    """The sum is 3|x|²/2 - 3·(1, 2)·x, and the first agent holds x[1] to 1."""
    agents = [{"P": [[1, 0], [0, 1]], "q": q} for q in ([0, -1], [-1, -2], [-2, -3])]
    agents[0] |= {"G": [[0, 1]], "h": [1]}
    spec = {"problem": {"agents": agents}, "topology": {"active": 0.6}, "network": {"compression": FOUR_BITS}}
    assert_exact(simulate(spec | {"stop": {"max_rounds": 2000}}).run, np.ones(2))
