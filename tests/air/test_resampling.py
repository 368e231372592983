from fractions import Fraction

import numpy as np
import pytest
from gnuradio.jad.air.resampling import Resampler, resampled
from support import normal


@pytest.mark.parametrize("rate", [1e6, 1.92e6, 2e6, 2.048e6, 2.4e6, 10e6])
def test_pieces_hold_the_tones_of_the_band_at_their_times_and_no_alias(rate):
    def tones(time, hertz):
        return np.exp(2j * np.pi * np.outer(time, hertz)).sum(axis=1, keepdims=True)

    band, outside = [-360e3, 60e3, 380e3], [900e3] * (rate > 1.8e6)
    resampler = Resampler(Fraction(960e3 / rate).limit_denominator(10_000), 1)
    pieces = np.array_split(tones(np.arange(int(rate / 100)) / rate, band + outside), 9)
    found = np.vstack([resampler(piece) for piece in pieces])[100:]
    assert len(found) > 9400
    assert abs(found - tones((100 + np.arange(len(found))) / 960e3, band)).max() < 2e-3


@pytest.mark.parametrize("ratio", [Fraction(624, 625), Fraction(12, 25), Fraction(25, 12), Fraction(1, 7)])
def test_a_stream_in_pieces_is_resampled_as_if_it_were_whole(ratio):
    samples, resampler = normal(rng := np.random.default_rng(7), 9000, 2), Resampler(ratio, 2)
    output = np.vstack([resampler(piece) for piece in np.split(samples, np.sort(rng.integers(0, 9000, 30)))])
    np.testing.assert_allclose(output, resampled(samples, ratio)[: len(output)], atol=1e-5)
    assert len(output) + resampler.waiting == 9000 * ratio < len(output) + 32
