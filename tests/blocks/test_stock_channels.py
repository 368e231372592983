"""The emulator's per-symbol model against real OFDM samples that go through GNU Radio's own channel blocks."""

import numpy as np
import pytest
from gnuradio import blocks, channels, gr, jad

WAVE = jad.Waveform()
FMT = jad.FrameFormat(8, 1, 4, 50, 200, waveform=WAVE)
TILE, LEAD = slice(3, 8), 72


def through_the_air(sent, offset_hz, delay_s):
    """One user's (frame_len,) symbols, as a receiver's FFT sees them after `channel_model`."""
    grid = np.zeros((50, 64), complex)
    grid[:, TILE] = sent.reshape(50, 5)
    body = np.fft.ifft(grid)
    samples = np.pad(np.hstack([body[:, -8:], body]).ravel(), LEAD)
    # Lagrange's fractional delay, exact enough at the tile, and one whole sample more.
    late = 1 + delay_s * WAVE.sample_rate
    taps = [np.prod([(late - m) / (n - m) for m in range(6) if m != n]) for n in range(6)]
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.channel_model(0, offset_hz / WAVE.sample_rate, 1.0, taps)
    graph.connect(blocks.vector_source_c(samples), model, sink)
    graph.run()
    first = LEAD + 1 - 3  # The model's resampler is three samples early.
    arriving = np.array(sink.data())[first : first + 50 * 72].reshape(50, 72)
    return np.fft.fft(arriving[:, 8:])[:, TILE].ravel()


def both_ways(activity, power_w):
    """An emulated frame, and its active users' symbols (active, frame_len) after the stock blocks."""
    places = {"ap_positions": [[0, 0, 0]], "user_positions": [[100, 0, 0]] * 8}
    scenario = jad.Scenario(FMT, activity, offset_hz=300, timing_s=2e-6, tx_power_w=power_w, shadowing_db=0, **places)
    frame = scenario.frame(7)
    sent = np.hstack([FMT.pilots, frame.symbols])
    return frame, np.array([through_the_air(sent[n], frame.offset_hz[n], frame.delay_s[n]) for n in frame.payloads])


def test_the_emulator_leaves_out_only_the_leakage_between_subcarriers():
    frame, real = both_ways(1, 1e6)
    gains = np.linalg.lstsq(real.T, frame.received.T, rcond=None)[0].T
    assert abs(gains) == pytest.approx(abs(frame.channel), abs=0.01 * float(abs(frame.channel).max()))

    # An offset of ε spacings leaks ε² / k² onto the subcarrier k away, where the tile has one.
    neighbours = sum(2 * (5 - k) / k**2 for k in range(1, 5)) / 5
    leakage = neighbours * (abs(frame.channel) ** 2 @ (frame.offset_hz / WAVE.spacing_hz) ** 2).sum()
    assert np.mean(abs(frame.received - gains @ real) ** 2, axis=1).sum() == pytest.approx(leakage, rel=0.3)


def test_turbo_decodes_those_samples_and_reads_their_offsets():
    frame, real = both_ways(0.4, 10)
    noise = jad.Scenario(FMT, 0).frame().received
    found = jad.make_detector("turbo", FMT, None)(noise + frame.channel[:, frame.active] @ real)
    assert len(frame.payloads) > 1
    assert found.payloads == frame.payloads
    assert found.offset_hz[frame.active] == pytest.approx(frame.offset_hz[frame.active], abs=2)
    assert found.delay_s[frame.active] == pytest.approx(frame.delay_s[frame.active], abs=1e-7)
