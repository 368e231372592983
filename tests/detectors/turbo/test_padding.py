"""Uncoded payloads that end in zeros."""

import itertools

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.padding import PaddingPrior
from gnuradio.jad.frames.waveform import ramp_axes
from support import normal


def test_the_padding_prior_gives_the_marginals_of_a_sum_over_all_payloads():
    llr = np.random.default_rng(0).normal(-1.5, 2, (3, 16)).astype(np.float32)
    bits = np.array(list(itertools.product((0, 1), repeat=16)))
    prior = 0.5 / 2**16 + 0.25 * ~bits[:, 8:].any(axis=1) / 2**8 + 0.25 * ~bits.any(axis=1)
    weight = prior * np.exp(llr.astype(float) @ bits.T)
    expected = np.log((weight @ bits) / (weight @ (1 - bits)))
    np.testing.assert_allclose(PaddingPrior().apply(np.arange(3), llr)[0], expected, atol=1e-4)


@pytest.mark.parametrize(("length", "offset_hz"), [(2, 0), (6, 190)])
def test_short_payloads_arrive(length, offset_hz):
    fmt, rng = jad.FrameFormat(64, 4, 2, 20, 100, waveform=jad.Waveform()), np.random.default_rng(7)
    scenario, detector = jad.Scenario(fmt, 0.08, area_m=100), jad.make_detector("turbo", fmt, None)
    spoilt = 0
    for seed, index in itertools.product(range(5), range(30)):
        frame = scenario.frame(seed, index)
        sent = {user: rng.bytes(length).ljust(25, b"\0") for user in frame.payloads}
        symbols = np.reshape([[*fmt.pilots[user], *fmt.encode(user, each)] for user, each in sent.items()], (-1, 120))
        ramps = np.outer(rng.uniform(-offset_hz, offset_hz, len(sent)), ramp_axes(fmt.waveform, 20, 120)[0])
        received = frame.channel[:, frame.active] @ (symbols * np.exp(1j * ramps)) + normal(rng, 8, 120)
        spoilt += detector(received).payloads != sent
    assert spoilt <= 5  # About one frame in a hundred is expected. Without the padded start it is eight.


def test_padded_payloads_are_neither_an_interferer_nor_a_dc_offset():
    fmt, rng = jad.FrameFormat(64, 4, 2, 20, 100), np.random.default_rng(7)
    detector = jad.make_detector("turbo", fmt, None)
    for _ in range(20):
        sent = {int(user): rng.bytes(2).ljust(25, b"\0") for user in rng.choice(64, 6, replace=False)}
        symbols = np.array([[*fmt.pilots[user], *fmt.encode(user, each)] for user, each in sent.items()])
        found = detector(8 * normal(rng, 8, 6) @ symbols + normal(rng, 8, 120))
        assert (found.interferers, found.payloads) == (0, sent)
