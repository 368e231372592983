import numpy as np
import pytest
from gnuradio.jad.metrics import ErrorCounts, Tally, count_errors
from scipy.stats import chi2


def test_counts_of_a_frame_worked_by_hand():
    sent = np.array([[1 + 1j] * 4] * 3 + [[0] * 4] * 2)
    soft = np.array([[1 + 1j] * 4, [1 + 1j, -1 + 1j, 1 + 1j, -1 - 1j], [1 + 1j] * 3 + [1 - 1j], [1] * 4, [0] * 4])
    counts = count_errors(np.array([1, 1, 1, 0, 0]), sent, np.array([1, 1, 0, 1, 0]), soft)
    expected = {
        "uder": 2 / 5,
        "aser": 3 / 12,
        "symbol_loss": 6 / 12,
        "misses": 1 / 3,
        "false_alarms": 1 / 2,
        "packet_loss": 2 / 3,
    }
    assert {name: counts.rate(name).value for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("events", [0, 1, 20])
def test_isolated_errors_get_the_poisson_interval(events):
    rate = Tally(events, 100_000, events, events).rate(1000, 1)
    assert rate.high == pytest.approx(chi2.ppf(0.975, 2 * events + 2) / 2e5)
    assert rate.low == pytest.approx(chi2.ppf(0.025, 2 * events) / 2e5 if events else 0)
    assert str(rate).startswith("<") == (events == 0)


def test_intervals_cover_the_rate_when_errors_come_in_bursts():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        bursts = (rng.random(200) < 0.04) * rng.geometric(1 / 100, 200)
        rate = sum((Tally.of_frame(each, 10_000) for each in bursts), Tally()).rate(200, 1)
        covered += rate.low <= 4e-4 <= rate.high
    assert 0.93 * 300 < covered < 300


def test_no_trials_is_no_rate():
    assert str(ErrorCounts().rate("aser")) == "n/a"
