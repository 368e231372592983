"""The stages that detect symbols and decode packets, each against a sum or a search over all hypotheses."""

import itertools

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.coding.packet import PacketCode
from gnuradio.jad.detectors.budget import UNLIMITED, Budget
from gnuradio.jad.detectors.stages import clusters
from gnuradio.jad.detectors.stages.decoding import BitPrior, Decoder, DecoderConfig
from gnuradio.jad.detectors.stages.ep import EpConfig, lmmse_equalise, propagate
from gnuradio.jad.detectors.stages.group_search import GroupConfig, coupled_groups, search_group
from gnuradio.jad.detectors.stages.links import DENSE
from gnuradio.jad.detectors.stages.signals import Signals, Symbols
from gnuradio.jad.detectors.stages.sparse_links import SparseLinks
from gnuradio.jad.detectors.stages.symbols import SymbolConfig, detect_symbols
from gnuradio.jad.frames.qpsk import QPSK
from scipy.special import logsumexp, softmax
from support import normal

POINTS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / 2**0.5


@pytest.fixture(params=[7, 8, 9])
def rng(request):
    return np.random.default_rng(request.param)


def exact(data, channel, phasors=1):
    """Each symbol's posterior mean (users, length) and its bits' LLRs, by a sum over all combinations of points."""
    values = np.array(list(itertools.product(range(4), repeat=channel.shape[1])))
    score = -(abs(data - channel @ (POINTS[values][..., None] * phasors)) ** 2).sum(axis=1)
    llr = [
        [logsumexp(score[user & bit > 0], axis=0) - logsumexp(score[user & bit == 0], axis=0) for bit in (2, 1)]
        for user in values.T
    ]
    return POINTS[values].T @ softmax(score, axis=0), np.transpose(llr, (0, 2, 1)).reshape(channel.shape[1], -1)


def system(rng, antennas, users, length, gain):
    channel = gain * normal(rng, antennas, users)
    sent = rng.choice(POINTS, (users, length)).astype(np.complex64)
    return channel @ sent + normal(rng, antennas, length), channel, sent


def test_the_constellation_gives_the_exact_posterior_of_a_lone_user(rng):
    data, channel, _ = system(rng, 1, 1, 30, 1)
    (mean, llr), extrinsic, precision = exact(data, channel), channel.conj().T @ data, abs(channel[0]) ** 2
    np.testing.assert_allclose(QPSK.llr(extrinsic, precision), llr, atol=1e-4)
    for found, variance, _ in (
        QPSK.denoise(extrinsic, precision),
        QPSK.combine(extrinsic, precision, llr, llr.astype(np.float32)),
    ):
        np.testing.assert_allclose(found, mean, atol=1e-3)
        assert variance == pytest.approx((1 - abs(mean) ** 2).sum(), abs=1e-2)


def test_eps_first_iteration_is_the_unbiased_lmmse_equaliser(rng):
    (data, channel, _), weight = system(rng, 6, 4, 20, 1), rng.uniform(0.5, 2, 6).astype(np.float32)
    filters = channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + np.diag(1 / weight))
    bias, linear = (filters @ channel).diagonal().real, lmmse_equalise(data, channel, weight)
    np.testing.assert_allclose(linear.precision, bias / (1 - bias), rtol=1e-3)
    np.testing.assert_allclose(linear.extrinsic / linear.precision[:, None], filters @ data / bias[:, None], atol=1e-3)


def test_ep_comes_nearer_to_the_exact_marginals_than_lmmse_does(rng):
    distances = np.zeros(2)
    for _ in range(12):
        data, channel, _ = system(rng, 5, 4, 100, 1.2)
        first, mean = lmmse_equalise(data, channel, np.ones(5, np.float32)), exact(data, channel)[0]
        for place, config in enumerate((EpConfig(iterations=1), EpConfig())):
            found = propagate(first, np.arange(4), None, BitPrior(), QPSK, config, UNLIMITED)[2][0]
            distances[place] += np.mean(abs(found - mean) ** 2) / 12
    assert distances[1] < min(0.75 * distances[0], 0.04)


def test_a_spent_budget_leaves_ep_one_iteration(rng):
    first = lmmse_equalise(*system(rng, 4, 4, 100, 1)[:2], np.ones(4, np.float32))
    assert propagate(first, np.arange(4), None, BitPrior(), QPSK, EpConfig(), Budget(0, 0))[0] is first
    assert propagate(first, np.arange(4), None, BitPrior(), QPSK, EpConfig(), UNLIMITED)[0] is not first


def test_a_search_over_a_group_of_all_users_gives_the_exact_llrs_after_any_iteration(rng):
    (data, channel, _), phasors = system(rng, 3, 3, 24, 0.8), np.exp(1j * rng.uniform(0, 6, (3, 24))).astype("c8")
    first = lmmse_equalise(data, channel, np.ones(3, np.float32))
    last = propagate(first, np.arange(3), phasors, BitPrior(), QPSK, EpConfig(), UNLIMITED)[0]
    for linear in (first, last):
        np.testing.assert_allclose(
            search_group(linear, np.arange(3), phasors, QPSK.joint_llr), exact(data, channel, phasors)[1], atol=0.01
        )


def test_users_with_nearly_parallel_channels_form_a_group(rng):
    channel = 3 * np.eye(8, 5, dtype=np.complex64)
    channel[:, 3] = channel[:, 1] + 0.2 * normal(rng, 8) * (np.arange(8) > 4)
    covariance = lmmse_equalise(normal(rng, 8, 4), channel, np.ones(8, np.float32)).covariance
    assert [sorted(group) for group in coupled_groups(covariance, np.ones(5), 0.3, GroupConfig())] == [[1, 3]]


def test_the_decoder_accepts_a_packet_only_once_its_crc_holds_and_then_keeps_it(rng):
    code, users = PacketCode("1/2", 200), np.array([4, 11])
    sent = {4: rng.bytes(code.payload_len), 11: rng.bytes(code.payload_len)}
    signs, empty = 2 * code.encode(sent).astype(np.float32) - 1, Decoder(code, DecoderConfig())
    llr = np.float32([[4], [0]]) * signs + rng.normal(0, 2, signs.shape).astype(np.float32)
    assert (llr[0] * signs[0] < 0).any()
    _, decoder = empty.apply(users, llr)
    posterior, later = decoder.apply(users, -llr)
    assert (empty.payloads, decoder.payloads, later.payloads) == ({}, {4: sent[4]}, {4: sent[4]})
    assert np.array_equal(np.sign(posterior[0]), signs[0])


def test_sparse_and_dense_links_detect_the_same_symbols_in_separate_cells(rng, monkeypatch):
    monkeypatch.setattr(clusters, "CLUSTER", 4)
    data, channel, sent = system(rng, 24, 12, 40, 1)
    cells = np.kron(np.eye(3, dtype=np.float32), np.ones((8, 4), np.float32))
    data, channel = data - channel @ sent + (3 * cells * channel) @ sent, 3 * cells * channel
    sparse = SparseLinks(
        jad.FrameFormat(12, 12, 2, 4, 40), np.arange(12, dtype=np.int32).reshape(3, 4).repeat(4, 0), 12
    )
    listed = np.take_along_axis(channel, sparse.listed.repeat(2, axis=0), 1)

    def detect(*given):
        return detect_symbols(*given, QPSK, SymbolConfig(), UNLIMITED)

    for links, stored in ((DENSE, channel), (sparse, listed)):
        signals = Signals(np.arange(12), Symbols.unknown(12, 40, QPSK, links.joint), None, BitPrior())
        found = links.detect(detect, data, stored, np.ones(24, np.float32), signals)
        np.testing.assert_allclose(found.symbols.mean, sent, atol=0.05)
        assert not signals.symbols.mean.any()

    found.symbols.mean[5, 7] *= -1  # The user is certain of a wrong symbol.
    mended = sparse.detect(detect, data, listed, np.ones(24, np.float32), found)
    np.testing.assert_allclose(mended.symbols.mean, sent, atol=0.05)
