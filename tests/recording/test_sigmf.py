"""SigMF's less common parts."""

import hashlib
import json
import tarfile

import numpy as np
import pytest
from captures import read
from gnuradio import jad
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL

COUNTED = (np.arange(8 * 64)[:, None] + 1j * np.arange(16)).astype(np.complex64)
"""Eight frames, in which each sample says when and where it was taken."""


def store(stem, samples, captures=(), annotations=(), suffixes=(".sigmf-meta", ".sigmf-data"), **fields):
    def core(record):
        return {f"core:{key}": value for key, value in record.items()}

    meta, data = (stem.with_name(stem.name + suffix) for suffix in suffixes)
    samples.tofile(data)
    fields = {"datatype": "cf32_le", "version": "1.2.0", "num_channels": samples.shape[1], **fields}
    meta.write_text(
        json.dumps(
            {"global": core(fields), "captures": list(map(core, captures)), "annotations": list(map(core, annotations))}
        )
    )
    return meta


def frames_in(paths, **options):
    """Each frame's number and first sample, checked to be whole."""
    recording = jad.Recording(paths, SMALL, **options)
    starts = [int(frame[0, 0].real) for frame in recording]
    assert all(
        np.array_equal(frame.T, COUNTED[start : start + 64]) for frame, start in zip(recording, starts, strict=True)
    )
    return {recording.number(index): start for index, start in enumerate(starts)}


def grid(*numbers):
    return {number: 64 * number for number in numbers}


@given(st.integers(1, 300), st.integers(1, 140), st.sampled_from([0, 10**15]), st.booleans())
def test_a_gap_costs_only_the_frames_that_it_touches(tmp_path_factory, at, lost, origin, mark):
    captures = [{"sample_start": 0, "global_index": origin}, {"sample_start": at, "global_index": origin + at + lost}]
    marks = [{"sample_start": 0, "label": "frame", "sample_count": 512 - lost}] * mark
    path = store(tmp_path_factory.mktemp("gap") / "a", np.delete(COUNTED, slice(at, at + lost), 0), captures, marks)
    with pytest.warns(UserWarning, match=f"global_index.* {lost} samples were lost"):
        assert frames_in(path) == grid(*(n for n in range(8) if 64 * n + 64 <= at or 64 * n >= at + lost))


def test_bursts_of_whole_frames_are_all_read(tmp_path):
    captures = [{"sample_start": 64 * n, "global_index": 1001 * n} for n in range(8)]
    assert frames_in(store(tmp_path / "a", COUNTED, captures)) == grid(*range(8))


@pytest.mark.parametrize("key", ["offset", "global_index"])
def test_files_that_start_apart_are_aligned(tmp_path, key):
    def one(ap, late):
        start = (
            {"sample_start": 0, "global_index": 5000 + late} if key == "global_index" else {"sample_start": 5000 + late}
        )
        return store(tmp_path / str(ap), COUNTED[late:, 4 * ap : 4 * ap + 4], [start], offset=start["sample_start"])

    with pytest.warns(UserWarning, match="up to 70 samples apart"):
        assert frames_in([one(ap, late) for ap, late in enumerate((0, 70, 3, 64))]) == grid(*range(2, 8))


def test_a_recording_split_in_time_is_joined(tmp_path):
    parts = [store(tmp_path / str(at), COUNTED[at:end], offset=at) for at, end in ((0, 100), (100, 512))]
    assert frames_in(parts) == grid(*range(8))


@pytest.mark.parametrize(
    ("marks", "starts"),
    [
        ([(128, None)], range(128, 512, 64)),
        ([(0, None), (192, None)], range(0, 512, 64)),
        ([(3, None), (200, None)], [3, 200]),
        ([(64, 0), (320, 0)], [64, 320]),
    ],
)
def test_marks_without_a_count(tmp_path, marks, starts):
    notes = [
        {"sample_start": at, "label": "frame"} | ({} if count is None else {"sample_count": count})
        for at, count in marks
    ]
    assert frames_in(store(tmp_path / "a", COUNTED, annotations=notes)) == dict(enumerate(starts))


@pytest.mark.parametrize("entry", [lambda name: {"name": name, "hash": ""}, lambda name: [f"elsewhere/{name}", ""]])
def test_a_collection_gives_the_order_of_its_files_also_in_an_archive(tmp_path, entry):
    for ap, name in enumerate("dacb"):
        store(tmp_path / name, COUNTED[:, 4 * ap : 4 * ap + 4])
    (path := tmp_path / "all.SigMF-Collection").write_text(
        json.dumps({"collection": {"core:streams": list(map(entry, "dacb"))}})
    )
    files = list(tmp_path.iterdir())
    with tarfile.open(tmp_path / "packed.sigmf", "w") as archive:
        for file in files:
            archive.add(file, file.name)
    assert frames_in(path) == frames_in(tmp_path / "packed.sigmf") == grid(*range(8))
    (tmp_path / "c.sigmf-meta").unlink()
    with pytest.raises(ValueError, match=r"c\.sigmf-meta is missing"):
        read(path)


@pytest.mark.parametrize("named", ["a.SIGMF-META", "a.Sigmf-Data", "a"])
def test_suffixes_in_any_case(tmp_path, named):
    store(tmp_path / "a", COUNTED, suffixes=(".SIGMF-META", ".Sigmf-Data"))
    assert frames_in(tmp_path / named) == grid(*range(8))


def test_only_the_fields_that_are_used_must_be_right(tmp_path):
    odd = {"version": "v0.0.2", "extensions": {"antenna": "optional"}, "sample_rate": "fast", "sha512": 5}
    notes = [{"sample_start": 0, "label": "frame", "sample_count": 512, "freq_lower_edge": 1}, {"label": 7}]
    assert len(frames_in(store(tmp_path / "a", COUNTED, [{"sample_start": 0, "datetime": 4}], notes, **odd))) == 8
    for field in ("offset", "num_channels", "trailing_bytes"):
        with pytest.raises(ValueError, match=f"core:{field} is -1"):
            read(store(tmp_path / "a", COUNTED, **{field: -1}))


def test_the_checksum_is_verified_on_request(tmp_path):
    digest = hashlib.sha512(COUNTED.tobytes()).hexdigest().upper()
    assert len(read(store(tmp_path / "a", COUNTED, sha512=digest), verify=True)) == 8
    assert len(read(store(tmp_path / "a", COUNTED + 1, sha512=digest))) == 8
    with pytest.raises(ValueError, match="do not match core:sha512"):
        read(tmp_path / "a", verify=True)
    with pytest.raises(ValueError, match="no core:sha512"):
        read(store(tmp_path / "a", COUNTED), verify=True)
