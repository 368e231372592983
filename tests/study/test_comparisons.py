"""The ROC and the ratio of two detectors' errors."""

import csv
import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.metrics import Tally
from gnuradio.jad.study import frame_errors
from gnuradio.jad.study.outcome import Outcome, measure
from gnuradio.jad.study.results import Results
from gnuradio.jad.study.shares import Moments, share_interval
from gnuradio.jad.study.study import Study
from scipy.special import expit, logit, ndtr
from scipy.stats import beta
from support import FIXTURES, SMALL, cli, frames_of

SITE = {"format": SMALL, "snr_db": 13}
LINES = ["amp-zf", "amp-zf,iterations=2"]


def errors_by_frame(line, frames, seed=1):
    detector = jad.make_detector("amp-zf", SMALL, **({"iterations": 2} if "," in line else {}))
    made = frames_of(jad.Scenario(SMALL, snr_db=13), frames, seed)
    return np.array([jad.ErrorCounts.of(frame, detector(frame.received)).aser.errors for frame in made])


def test_single_errors_in_many_frames_get_jeffreys_interval():
    assert share_interval(Moments(10**6, 7, 30, 7, 0, 30)) == pytest.approx(beta(7.5, 30.5).interval(0.95), rel=1e-2)
    assert share_interval(Moments(10**6, 0, 30, 0, 0, 30))[0] == 0


def synthetic(errors):
    """Results in which the detectors a and b make these `errors` (frames, 2)."""
    results = Results(Study(["a", "b"]), {}, {((), line): Outcome() for line in "ab"})
    for line, column in zip("ab", errors.T.tolist(), strict=True):
        kept = frame_errors.FrameErrors(rest=[[each] * len(frame_errors.COLUMNS) for each in column])
        tally = Tally(sum(column), 1000 * len(column), sum(each**2 for each in column))
        results.outcomes[(), line] = Outcome(jad.ErrorCounts(len(column), aser=tally))
        results.by_frame[(), line] = {1: kept}
    return results


@pytest.mark.parametrize("kind", ["rare", "shared difficulty", "bursts"])
def test_the_interval_of_a_ratio_holds_the_truth_in_95_percent_of_the_trials(kind):
    rng, held, widths = np.random.default_rng(0), [], []
    for _ in range(600):
        difficulty = rng.gamma(0.3, 1 / 0.3, (300, 1))
        errors = rng.poisson(np.array([3, 1]) * (0.03 if kind == "rare" else 5 * difficulty), (300, 2))
        if kind == "bursts":
            errors = rng.geometric(0.05, (300, 2)) * (rng.random((300, 2)) < [0.3, 0.1])
        results = synthetic(errors)
        both = [jad.SweepResults(each).compare("a", "b")[0] for each in (results, replace(results, by_frame={}))]
        assert [row["paired"] for row in both] == [True, False]
        held.append([row["ratio_low"] <= 3 <= row["ratio_high"] for row in both])
        widths.append([row["ratio_high"] - row["ratio_low"] for row in both])
    paired, separate = np.mean(held, axis=0)
    assert 0.925 < paired < 0.975
    assert separate > 0.925
    if kind == "shared difficulty":
        assert np.median(widths, axis=0) @ [3, -1] < 0


def test_the_intervals_of_the_roc_hold_the_truth_in_95_percent_of_the_trials():
    """A user's log-odds are ±4, plus noise of its own and noise that its whole frame shares. Both have σ = 2."""
    rng, held, soft = np.random.default_rng(0), [], np.ones((60, 1), "c8")
    pool = []
    for _ in range(3000):
        active = rng.random(60) < 0.3
        log_odds = np.where(active, 4, -4) + 2 * rng.normal(size=60) + 2 * rng.normal()
        found = SimpleNamespace(active=log_odds > 0, soft=soft, probability=expit(log_odds))
        pool.append(measure(jad.Frame(soft, active, soft * active[:, None], 0 * soft.T), found, 0))
    parts = {name: np.array([getattr(each, name) for each in pool]) for name in ("active", "silent", "products")}
    for _ in range(300):
        chosen = rng.integers(len(pool), size=150)
        sums = {name: each[chosen].sum(axis=0) for name, each in parts.items()}
        results = Results(Study(["a"]), {}, {((), "a"): Outcome(jad.ErrorCounts(150), **sums)})
        for row in jad.SweepResults(results).roc()[28:37:4]:
            for name, sign in (("misses", 1), ("false_alarms", -1)):
                truth = ndtr((sign * logit(row["threshold"]) - 4) / 8**0.5)
                held.append(row[f"{name}_low"] <= truth <= row[f"{name}_high"])
    assert 0.925 < np.mean(held) < 0.975


def test_the_roc_is_what_moving_the_threshold_gives():
    frames, detector = frames_of(jad.Scenario(SMALL, snr_db=13), 4, 1), jad.make_detector("amp-zf", SMALL)
    score = np.concatenate([detector(frame.received).probability for frame in frames])
    active = np.concatenate([frame.active for frame in frames])
    rows = jad.sweep("amp-zf", {"snr_db": [5, 13]}, 4, format=SMALL).roc(snr_db=13)
    assert len(rows) == 65
    for row in rows:
        assert row["misses"] == pytest.approx(np.mean(score[active] <= row["threshold"]))
        assert row["false_alarms"] == pytest.approx(np.mean(score[~active] > row["threshold"]))
        assert row["misses_low"] <= row["misses"] <= row["misses_high"]


def test_frames_stay_paired_through_resuming_separate_runs_and_several_seeds(tmp_path, monkeypatch):
    monkeypatch.setattr(frame_errors, "BLOCK", 4)
    for seed, frames in ((1, 3), (1, 6), (2, 5)):
        jad.sweep(LINES, frames=frames, seed=seed, output=tmp_path / f"{seed}.json", **SITE)
    jad.sweep(LINES[:1], frames=9, output=tmp_path / "longer.json", **SITE)
    (row,) = jad.SweepResults.load(*sorted(tmp_path.glob("*.json"))).compare(*LINES)
    a, b = (np.r_[errors_by_frame(line, 6), errors_by_frame(line, 5, seed=2)] for line in LINES)
    assert (row["frames"], row["errors"], row["reference_errors"], row["paired"]) == (11, a.sum(), b.sum(), True)
    shares = np.array(share_interval(Moments(11, a.sum(), b.sum(), a @ a, a @ b, b @ b)))
    assert [row["ratio_low"], row["ratio_high"]] == pytest.approx(shares / (1 - shares))


def test_a_ratio_without_errors_has_one_sided_limits():
    none, some = [0, 0] * 50, [0, 1] * 50
    for errors, wanted in (((none, some), 0), ((some, none), np.inf), ((none, none), None)):
        (row,) = jad.SweepResults(synthetic(np.transpose(errors))).compare("a", "b")
        assert row["ratio"] == wanted
        assert (row["ratio_low"] == 0, row["ratio_high"] == np.inf) == (errors[0] is none, errors[1] is none)


OLD_FILES = [FIXTURES / "sweep_v1.json", FIXTURES / "sweep_v2.json", FIXTURES / "release_0.3" / "sweep.json"]


@pytest.mark.filterwarnings("ignore:.*holds counts made by")
@pytest.mark.parametrize("path", [*OLD_FILES, FIXTURES / "sweep_v3.json"], ids=lambda path: path.name)
def test_a_file_of_every_release_is_compared_resumed_and_plotted(tmp_path, path):
    study = json.loads(path.read_text())["study"]
    lines = study["detectors"][0], study["detectors"][-1]
    before = jad.SweepResults.load(path)
    assert {row["paired"] for row in before.compare(*lines)} == {path not in OLD_FILES}
    assert all(row["misses_low"] <= row["misses"] <= row["misses_high"] for row in before.roc())

    frames = before.records()[0]["frames"] + 1
    copy = shutil.copy(path, tmp_path / "a.json")
    jad.sweep(study["detectors"], study["vary"], frames, seed=study["seed"], output=copy, **study["fixed"])
    after = jad.SweepResults.load(copy)
    assert {row["frames"] for row in after.compare(*lines)} == {frames}
    assert {row["misses_trials"] for row in after.roc()} == {row["misses_trials"] for row in after.records()}
    assert after.plot("aser", size="column").axes[0].lines


def test_the_command_draws_both_and_writes_their_tables(tmp_path):
    results = jad.sweep(LINES, {"activity": [0.1, 0.3]}, 3, output=tmp_path / "a.json", **SITE)
    cli("plot", tmp_path / "a.json", "--metric", "roc", "--at", "activity=0.3", "--csv")
    cli("plot", tmp_path / "a.json", "--metric", "aser", "--reference", LINES[1], "--csv")
    for name, records in {"roc": results.roc(activity=0.3), "aser_ratio": results.compare(*LINES)}.items():
        table = list(csv.DictReader((tmp_path / f"a_{name}.csv").read_text().splitlines()))
        assert table == [{key: str(value) for key, value in row.items()} for row in records]
        assert (tmp_path / f"a_{name}.pdf").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.compare("mine", "turbo"), "detector is 'mine'"),
        (lambda results: results.compare("turbo", "turbo", "seconds"), "metric is 'seconds'"),
        (lambda results: results.roc(snr_db=3), "snr_db is not swept"),
        (lambda results: results.roc(aps=77), "no point with"),
    ],
)
def test_wrong_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(jad.SweepResults.load(FIXTURES / "sweep_v1.json"))


@pytest.mark.parametrize("damage", [{"products": "AAAA"}, {"by_frame": {"first": 99, "errors": ["eJwDAAAAAAE="]}}])
def test_damaged_tables_are_refused(tmp_path, damage):
    document = json.loads((FIXTURES / "sweep_v3.json").read_text())
    document["results"][0] |= damage
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"a\.json: .*(damaged|does not match)"):
        jad.SweepResults.load(tmp_path / "a.json")
