import csv
import json
from dataclasses import replace

import pytest
from gnuradio import jad
from gnuradio.jad.study.outcome import measure
from gnuradio.jad.study.results import load_results, merge
from support import CODED, FIXTURES

OLD = FIXTURES / "sweep_v1.json"


def holds(whole, part):
    return all(holds(whole[key], value) for key, value in part.items()) if isinstance(part, dict) else whole == part


@pytest.mark.parametrize("path", [OLD, FIXTURES / "sweep_v2.json", FIXTURES / "sweep_v3.json"])
def test_every_format_version_opens_whole(tmp_path, path):
    load_results(path).save(tmp_path / "again.json")
    again, stored = (json.loads(each.read_text())["results"] for each in (tmp_path / "again.json", path))
    assert all(holds(*rows) for rows in zip(again, stored, strict=True))


def test_what_an_old_file_never_counted_is_not_shown_as_zero():
    assert {(row["wrong_packets"], row["delivered_bytes"]) for row in load_results(OLD).records()} == {(None, None)}


def test_delivered_bytes_are_those_of_the_right_payloads():
    frame = jad.Scenario(CODED, 0.2, area_m=60).frame(7)
    found = jad.make_detector("turbo", CODED)(frame.received)
    soft = found.soft.copy()
    soft[frame.active.argmax()] = 1
    assert measure(frame, replace(found, soft=soft), 0).delivered_bytes.total == 7 * (frame.active.sum() - 1) > 0


def test_other_seeds_add_up_and_the_same_seed_does_not():
    one = load_results(OLD)
    other = replace(one, study=replace(one.study, seed=9))
    assert {each.counts.frames for each in merge([one, one, other]).outcomes.values()} == {20}
    with pytest.raises(ValueError, match="activity"):
        merge([one, replace(one, study=replace(one.study, fixed=one.study.fixed | {"activity": 0.5}))])


def test_a_label_is_no_spreadsheet_formula(tmp_path):
    results = load_results(OLD)
    results.outcomes = {((2,), "=1+1:f"): next(iter(results.outcomes.values()))}
    results.save_csv(tmp_path / "a.csv")
    assert next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))["detector"] == "'=1+1:f"


def test_damaged_counts_are_refused(tmp_path):
    (tmp_path / "a.json").write_text(OLD.read_text().replace('"frames": 10', '"frames": "10"'))
    with pytest.raises(ValueError, match="frames is '10'"):
        load_results(tmp_path / "a.json")
