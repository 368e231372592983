import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.format import coding_of
from gnuradio.jad.frames.payloads import Coding
from gnuradio.jad.metrics import ErrorCounts, Tally, Truth, count_errors
from scipy.stats import chi2
from support import SMALL, frames_of


def test_counts_of_a_frame_worked_by_hand():
    sent = np.array([[1 + 1j] * 4] * 3 + [[0] * 4] * 2)
    soft = np.array([[1 + 1j] * 4, [1 + 1j, -1 + 1j, 1 + 1j, -1 - 1j], [1 + 1j] * 3 + [1 - 1j], [1] * 4, [0] * 4])
    counts = count_errors(
        Truth(np.array([1, 1, 1, 0, 0]), sent), np.array([1, 1, 0, 1, 0]), soft, Coding(None, "qpsk", len(sent.T))
    )
    expected = {
        "uder": 2 / 5,
        "aser": 3 / 12,
        "symbol_loss": 6 / 12,
        "misses": 1 / 3,
        "false_alarms": 1 / 2,
        "packet_loss": 2 / 3,
        "wrong_packets": 2 / 3,
    }
    assert {name: counts.rate(name).value for name in expected} == pytest.approx(expected)


def test_with_a_code_a_packet_counts_by_what_is_delivered():
    fmt = jad.FrameFormat(6, 1, 1, 4, 48, code="1/2")
    sent = np.array([fmt.encode(user, b"a") for user in range(6)])
    soft = sent.copy()
    soft[1, 7] *= -1  # The code mends this.
    soft[2, ::2] *= -1
    soft[3] = fmt.encode(3, b"b")
    counts = count_errors(Truth(np.array([1, 1, 1, 1, 1, 0]), sent), np.array([1, 1, 1, 1, 0, 0]), soft, coding_of(fmt))
    found = {name: counts.rate(name)[3:] for name in ("packet_loss", "wrong_packets", "crc_failures")}
    assert found == {"packet_loss": (3, 5), "wrong_packets": (1, 3), "crc_failures": (1, 4)}


@pytest.mark.parametrize("events", [0, 1, 20])
def test_isolated_errors_get_the_poisson_interval(events):
    rate = Tally(events, 100_000, events, events).rate(1000, 1)
    assert rate.high == pytest.approx(chi2.ppf(0.975, 2 * events + 2) / 2e5)
    assert rate.low == pytest.approx(chi2.ppf(0.025, 2 * events) / 2e5 if events else 0)
    assert str(rate).startswith("none in ") == (events == 0)


def test_intervals_cover_the_rate_when_errors_come_in_bursts():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        bursts = (rng.random(200) < 0.04) * rng.geometric(1 / 100, 200)
        rate = sum((Tally.of_frame(each, 10_000) for each in bursts), Tally()).rate(200, 1)
        covered += rate.low <= 4e-4 <= rate.high
    assert 0.93 * 300 < covered < 300


def test_no_trials_is_no_rate():
    assert str(ErrorCounts().rate("aser")) == "n/a"


def test_sum_adds_up_counts():
    frames = frames_of(jad.Scenario(SMALL), 3)
    total = sum(jad.ErrorCounts.of(frame, jad.make_detector("turbo", SMALL)(frame.received)) for frame in frames)
    assert (total.frames, total.misses.trials) == (3, sum(frame.active.sum() for frame in frames))
    with pytest.raises(TypeError):
        sum([total], 1)
