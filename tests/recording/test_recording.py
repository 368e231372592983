import base64
import json
import tarfile

import h5py
import numpy as np
import pytest
import sigmf
from captures import FRAMES, SAMPLES, STACK, read, write
from gnuradio import jad
from gnuradio.jad.frames.frame import packets
from scipy.io import savemat
from support import FIXTURES, SMALL, SMALL_FLAGS, cli, payloads, python

TYPES = [f"c{kind}_{order}" for kind in ("f32", "f64", "i16", "i32", "u16", "u32") for order in ("le", "be")] + [
    "ci8",
    "cu8",
]


@pytest.mark.parametrize("datatype", TYPES)
def test_every_complex_datatype_gives_the_same_packets(tmp_path, datatype):
    kind, bits, parts = datatype[1], int(datatype[2:].split("_")[0]), SAMPLES.view(np.float32).astype(float)
    if kind != "f":
        parts = np.round(parts / abs(parts).max() * (2 ** (bits - 1) - 1)) + (kind == "u") * 2 ** (bits - 1)
    data = parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()
    detector = jad.make_detector("turbo", SMALL, None)
    found = [
        p for i, frame in enumerate(read(write(tmp_path / "a", data, datatype))) for p in packets(detector(frame), i)
    ]
    assert [(p.frame, p.user, p.payload.hex()) for p in found] == payloads(FRAMES)


def test_headers_of_several_captures_and_a_trailer_are_skipped(tmp_path):
    data = b"12345" + SAMPLES[:100].tobytes() + b"abc" + SAMPLES[100:].tobytes() + b"the end"
    captures = [(0, {"core:header_bytes": 5}), (70, {}), (100, {"core:header_bytes": 3})]
    assert np.array_equal(read(write(tmp_path / "a", data, captures=captures, trailing_bytes=7)), STACK)


@pytest.mark.parametrize("name", ["run 1.5 GHz", "[bold]ü%s$x", ".hidden", "a.sigmf.b"])
@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", ""])
def test_odd_names(tmp_path, name, suffix):
    write(tmp_path / name, SAMPLES.tobytes())
    assert np.array_equal(read(tmp_path / (name + suffix)), STACK)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_the_librarys_archives(tmp_path, suffix):
    sigmf.sigmffile.fromfile(write(tmp_path / "a", SAMPLES.tobytes())).tofile(tmp_path / f"b{suffix}")
    assert np.array_equal(read(tmp_path / f"b{suffix}"), STACK)


@pytest.mark.parametrize(("label", "origin"), [("frame", 0), ("burst", 0), ("frame", 1000)])
def test_annotations_say_where_frames_start(tmp_path, label, origin):
    gap = np.ones((9, 16), np.complex64)
    data = np.vstack([gap, SAMPLES[:64], gap, SAMPLES[64:]]).tobytes()
    marks = [(origin + start, 64, label) for start in (9, 82, 146)] + [(origin, 5, "a note")]
    path = write(tmp_path / "a", data, captures=[(origin, {})], annotations=marks, offset=origin)
    assert np.array_equal(read(path), STACK)
    assert np.array_equal(read(path, offset=82), STACK[1:])


@pytest.mark.parametrize(
    "array", [SAMPLES, SAMPLES.T, SAMPLES.ravel(), STACK, STACK.T, STACK.transpose(1, 2, 0), STACK.transpose(0, 2, 1)]
)
def test_arrays_in_any_usual_layout(tmp_path, array):
    np.save(tmp_path / "a.npy", array.astype(">c16"))
    savemat(tmp_path / "a.mat", {"Y": array, "fs": 15e3})
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["Y"] = np.rec.fromarrays([array.real.T, array.imag.T], names="real,imag")
    for name in ("a.npy", "a.mat", "b.mat"):
        assert np.array_equal(read(tmp_path / name), STACK)


@pytest.mark.parametrize("files", [1, 4, 16])
def test_raw_files_one_for_all_each_ap_or_each_antenna(tmp_path, files):
    paths = [tmp_path / f"{number}.cf32" for number in range(files)]
    for path, part in zip(paths, np.hsplit(SAMPLES, files), strict=True):
        part.tofile(path)
    assert np.array_equal(read(paths), STACK)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"datatype": "rf32_le"}, "real-valued"),
        ({"channels": 8}, r"8 channel\(s\), but the format has 16"),
        ({"trailing_bytes": 10**6}, "no whole frame"),
        ({"annotations": [(0, 50, "frame")]}, "50 samples long"),
    ],
)
def test_recordings_that_cannot_fit_are_refused(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path / "a", SAMPLES.tobytes(), **settings))


@pytest.mark.parametrize("name", ["r.sigmf", "r.v2"])
def test_ours_pass_the_validator_and_the_library_reads_them(tmp_path, name):
    path = cli(
        "record", tmp_path / name, *SMALL_FLAGS, "--activity", 0.15, "--set", "area_m=60", "--seed", 7, "--frames", 3
    ).stdout.strip()
    theirs = sigmf.sigmffile.fromfile(path)
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    ours = jad.Recording(path)
    assert ours.format == SMALL
    assert np.array_equal(ours.truth(2).symbols, FRAMES[2].symbols)
    with pytest.raises(ValueError, match=r"users is 33, but .* states 32"):
        jad.Recording(path, users=33)


def test_the_first_format_version_still_opens_and_a_newer_one_is_refused(tmp_path):
    recording = jad.Recording(FIXTURES / "recording_v1.sigmf")
    found = jad.make_detector("turbo", recording.format)(recording[0])
    assert found.active.any()
    assert np.array_equal(found.symbols, recording.truth(0).symbols)

    with tarfile.open(FIXTURES / "recording_v1.sigmf") as archive:
        metadata = json.load(archive.extractfile("recording_v1/recording_v1.sigmf-meta"))
    metadata["global"]["jad:format_version"] = 99
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata))
    (tmp_path / "a.sigmf-data").touch()
    with pytest.raises(ValueError, match="newer"):
        jad.Recording(tmp_path / "a.sigmf-meta")


def test_a_frame_whose_label_differs_is_not_skipped_in_silence(tmp_path):
    path = write(
        tmp_path / "a", SAMPLES.tobytes(), annotations=[(0, 64, "frame"), (64, 64, "frame."), (128, 64, "Frame")]
    )
    with pytest.warns(UserWarning, match="1 annotation"):
        assert np.array_equal(read(path), STACK[[0, 2]])


def test_a_coded_recording_keeps_its_code_and_its_payloads(tmp_path):
    cli("record", tmp_path / "r", *SMALL_FLAGS, "--code", "3/4", "--seed", 7, "--frames", 1)
    recording = jad.Recording(tmp_path / "r")
    frame, theirs = jad.Scenario(recording.format).frame(7), sigmf.sigmffile.fromfile(tmp_path / "r")
    assert (recording.format.code, theirs.get_global_field("jad:format_version")) == ("3/4", 2)
    assert np.array_equal(recording.truth(0).symbols, frame.symbols)
    assert base64.b64decode(theirs.get_annotations()[0]["jad:payloads"]) == b"".join(frame.payloads.values())
    with pytest.raises(ValueError, match=r"code is 'crc', but .* states None"):
        jad.Recording(FIXTURES / "recording_v1.sigmf", code="crc")


def test_a_npy_file_larger_than_the_address_space_allowed_is_read(tmp_path):
    array = np.lib.format.open_memmap(tmp_path / "big.npy", "w+", np.complex64, (16, 2**27))
    array[:, -64:] = 1j
    del array
    code = f"""
import resource
from support import SMALL, jad
opened = jad.Recording
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
print(opened({str(tmp_path / "big.npy")!r}, SMALL)[-1].sum())
"""
    assert python(code).stdout == "1024j\n"


def test_sigmf_is_written_and_read_without_the_library(tmp_path):
    code = f"""
import sys
sys.modules["sigmf"] = None
from gnuradio import jad
from gnuradio.jad.cli.record import command
command(["~/a.sigmf", "--frames", "2", *{SMALL_FLAGS}], standalone_mode=False)
print(len(jad.Recording("~/a.sigmf")))
"""
    done = python(f"import os; os.environ['HOME'] = {str(tmp_path)!r}\n{code}")
    assert done.stdout.split() == [str(tmp_path / "a.sigmf"), "2"]
