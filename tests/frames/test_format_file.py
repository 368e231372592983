import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.settings import format_keywords
from hypothesis import given
from hypothesis import strategies as st
from support import FIXTURES, OFDM, SMALL, normal

FIRST = FIXTURES / "format_v1.json"


@pytest.mark.parametrize(("waveform", "code"), [(None, "3/4"), (jad.Waveform(3, 78125.5, 32, 0, 0.1), None)])
def test_a_format_comes_back_whole(tmp_path, waveform, code):
    fmt = jad.FrameFormat(5, 2, 3, 4, 70, normal(np.random.default_rng(0), 5, 4), waveform=waveform, code=code)
    fmt.save(tmp_path / "a.json")
    assert jad.FrameFormat.load(tmp_path / "a.json") == fmt
    assert replace(fmt, waveform=jad.Waveform()) != fmt != replace(fmt, code="crc")


def test_the_first_version_opens_and_holds_the_default_pilots_of_a_waveform():
    stored = jad.FrameFormat.load(FIRST)
    assert (stored.users, stored.aps, stored.antennas_per_ap, stored.pilot_len, stored.data_len) == (32, 4, 4, 16, 48)
    assert stored.waveform == jad.Waveform(5, 15e3, 64, 8, 0.02)
    np.testing.assert_allclose(OFDM.pilots, stored.pilots, rtol=0, atol=2e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d | {"format_version": 99}, "99, newer than"),
        (lambda d: d | {"kind": "sweep"}, "holds a 'sweep'"),
        (lambda d: d | {"users": 31}, "pilots holds 4096 bytes"),
        (lambda d: d | {"users": "32"}, "'32'"),
        (lambda d: d | {"aps": 0}, "aps is 0"),
        (lambda d: d | {"pilots": "BBBB" + d["pilots"][4:]}, "pilots are damaged"),
        (lambda d: d | {"pilots": 3}, "not Base64"),
        (lambda d: d | {"code": 0.5}, "code is 0.5"),
        (lambda d: d | {"colour": 1}, "unknown key 'colour'"),
        (lambda d: d | {"waveform": 5}, "waveform is 5"),
        (lambda d: d | {"waveform": {"subcarriers": 5}}, "waveform lacks 'spacing_hz'"),
        (lambda d: d | {"waveform": d["waveform"] | {"subcarriers": 65}}, "subcarriers is 65"),
        (lambda d: {key: value for key, value in d.items() if key != "waveform"}, "lacks 'waveform'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(tmp_path, change, message):
    (tmp_path / "a.json").write_text(json.dumps(change(json.loads(FIRST.read_text()))))
    with pytest.raises(ValueError, match=f"a.json: .*{message}"):
        jad.FrameFormat.load(tmp_path / "a.json")


@given(st.integers(0, 5600))
def test_a_file_cut_off_anywhere_is_refused(tmp_path_factory, length):
    (path := tmp_path_factory.mktemp("cut") / "a.json").write_bytes(FIRST.read_bytes()[:length])
    with pytest.raises(ValueError, match="not valid JSON"):
        jad.FrameFormat.load(path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"aps": 5}, "aps is 5, but format .* states 4"),
        ({"prefix_len": 16}, "prefix_len is 16, but format .* states 8"),
        ({"code": "crc"}, "code is 'crc', but"),
        ({"waveform": None}, "waveform is None, but"),
        ({"pilots": SMALL.pilots}, "pilots differ"),
    ],
)
def test_a_setting_may_repeat_a_file_but_not_contradict_it(settings, message):
    agreed = {"format": FIRST, "aps": 4, "subcarriers": 5, "pilots": 3 * OFDM.pilots}
    assert jad.FrameFormat(**format_keywords(agreed)) == jad.FrameFormat.load(FIRST)
    with pytest.raises(ValueError, match=message):
        format_keywords({"format": FIRST, **settings})


def test_a_waveforms_keyword_implies_the_default_for_the_rest():
    assert format_keywords({"subcarriers": 12}) == {"waveform": jad.Waveform(subcarriers=12)}
