import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.study.outcome import THRESHOLDS, measure
from gnuradio.jad.study.results import load_results, merge
from support import FIXTURES, SMALL

OLD = FIXTURES / "sweep_v1.json"


def test_the_first_format_version_opens_whole(tmp_path):
    load_results(OLD).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["results"] == json.loads(OLD.read_text())["results"]


def test_other_seeds_add_up_and_the_same_seed_does_not():
    one = load_results(OLD)
    other = replace(one, study=replace(one.study, seed=9))
    assert {each.counts.frames for each in merge([one, one, other]).outcomes.values()} == {20}
    with pytest.raises(ValueError, match="activity"):
        merge([one, replace(one, study=replace(one.study, fixed=one.study.fixed | {"activity": 0.5}))])


def test_the_tradeoff_is_what_moving_the_threshold_gives():
    frame = jad.Scenario(SMALL, 0.4).frame()
    found = jad.make_detector("amp-zf", SMALL)(frame.received)
    false_alarms, misses = measure(frame, found, 0).tradeoff()
    assert np.allclose(misses, [(found.probability[frame.active] <= t).mean() for t in THRESHOLDS])
    assert np.allclose(false_alarms, [(found.probability[~frame.active] > t).mean() for t in THRESHOLDS])


def test_a_label_is_no_spreadsheet_formula(tmp_path):
    results = load_results(OLD)
    results.outcomes = {((2,), "=1+1:f"): next(iter(results.outcomes.values()))}
    results.save_csv(tmp_path / "a.csv")
    assert next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))["detector"] == "'=1+1:f"


def test_damaged_counts_are_refused(tmp_path):
    (tmp_path / "a.json").write_text(OLD.read_text().replace('"frames": 10', '"frames": "10"'))
    with pytest.raises(ValueError, match="frames is '10'"):
        load_results(tmp_path / "a.json")
