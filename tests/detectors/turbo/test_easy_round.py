"""The round for easy frames, against ordinary rounds on the same frames."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.stages.lmmse import fit_least_squares
from gnuradio.jad.detectors.turbo import loop
from support import FIELD, TOP, normal

IDEAL = jad.Scenario(jad.FrameFormat(aps=60))
CODED_FIELD = jad.Scenario(jad.FrameFormat(aps=40, code="1/2", waveform=jad.Waveform()), **FIELD)


def detected(fmt, received):
    """The detection with an unknown noise power, and how many ordinary rounds it took."""
    with patch.object(loop, "update_channels", wraps=loop.update_channels) as rounds:
        return jad.make_detector("turbo", fmt, None)(received), rounds.call_count


# The ramps get only one step, and what remains of them counts as an error of the channels and as noise.
@pytest.mark.parametrize(
    ("scenario", "excess", "noise_excess"),
    [(IDEAL, 1.05, 1.05), (CODED_FIELD, 1.4, 1.96)],
    ids=["ideal", "coded field"],
)
def test_it_alone_gives_the_packets_and_nearly_the_estimates_of_several_ordinary_rounds(scenario, excess, noise_excess):
    frame = scenario.frame(7)
    quick, none = detected(scenario.format, frame.received)
    with patch.object(loop, "is_easy", return_value=False):
        slow, several = detected(scenario.format, frame.received)
    assert none == 0 < several - 1
    assert set(quick.packets) == set(slow.packets) == set(frame.packets)
    errors = [np.linalg.norm(each.channel - frame.channel) for each in (quick, slow)]
    assert errors[0] < excess * errors[1]
    assert 0.95 < np.median(quick.noise_power) < noise_excess * np.median(slow.noise_power)


def test_it_finds_a_user_who_is_too_weak_for_the_pilots_alone():
    frame = IDEAL.frame(7)
    user = np.flatnonzero(frame.active)[0]
    sent = np.r_[IDEAL.format.pilots[user], frame.symbols[user]]
    channel = frame.channel[:, user]
    gain = 5 / np.linalg.norm(channel)
    found, _ = detected(IDEAL.format, frame.received + (gain - 1) * np.outer(channel, sent))
    assert set(found.packets) == set(frame.packets)


def test_users_with_nearly_parallel_channels_get_ordinary_rounds():
    scenario = replace(IDEAL, format=jad.FrameFormat(aps=30), channels=TOP / "examples" / "munich.npz")
    assert detected(scenario.format, scenario.frame(7).received)[1] > 0


def test_least_squares_is_numpys_and_declines_symbols_that_are_alike():
    rng = np.random.default_rng(7)
    sent, samples = np.exp(2j * np.pi * rng.random((9, 60))).astype(np.complex64), normal(rng, 6, 60)
    fit = fit_least_squares(samples, sent, None, aps=3)
    np.testing.assert_allclose(fit.channel, samples @ np.linalg.pinv(sent), atol=1e-4)
    assert fit.leverage == pytest.approx([np.trace(np.linalg.pinv(sent) @ sent).real / 60] * 3)
    sent[1, 6:] = sent[0, 6:]
    assert fit_least_squares(samples, sent, None, aps=3) is None
