import numpy as np
import pytest
from captures import SAMPLES, STACK, read, write
from gnuradio import jad
from gnuradio.jad.recording.datatypes import part_type
from hypothesis import given, settings
from hypothesis import strategies as st
from support import normal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PARTS = SAMPLES.view(np.float32) / abs(SAMPLES.view(np.float32)).max()
STORED = {
    "cf32": PARTS,
    "cf64": PARTS.astype("<f8"),
    "cf32_be": PARTS.astype(">f4"),
    "ci16": np.round(PARTS * 32000).astype("<i2"),
    "ci8": np.round(PARTS * 126).astype("i1"),
    "cu8": np.round(PARTS * 126 + 127.5).astype("u1"),
}


def is_the_capture(frames):
    return np.linalg.norm(frames / np.linalg.norm(frames) - STACK / np.linalg.norm(STACK)) < 0.02


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("ci16", "sc16"),
        ("ci16", "CS16"),
        ("ci8", "cs8"),
        ("cu8", "cu8"),
        ("cf32", "fc32"),
        ("cf64", "cf64"),
        ("cf32_be", "cf32_be"),
    ],
)
def test_the_suffix_or_the_option_gives_the_type(tmp_path, kind, name):
    STORED[kind].tofile(tmp_path / f"a.{name}")
    STORED[kind].tofile(tmp_path / "a.dat")
    assert is_the_capture(read(tmp_path / f"a.{name}"))
    assert is_the_capture(read(tmp_path / "a.dat", datatype=name))


def test_the_suffix_and_the_option_decide_whatever_the_bytes_look_like(tmp_path):
    STORED["cu8"].tofile(tmp_path / "a.cs8")
    assert np.array_equal(read(tmp_path / "a.cs8")[0].T.ravel().view("f4"), STORED["cu8"][:64].view("i1").ravel() / 128)
    SAMPLES.tofile(tmp_path / "a.cf32")
    assert len(read(tmp_path / "a.cf32", datatype="sc16")) == 6


@pytest.mark.parametrize("suffix", ["sc16", "cu8", "cf64"])
@pytest.mark.parametrize("scale", [1e-5, 1, 3e4])
def test_complex64_under_another_suffix_is_still_read(tmp_path, suffix, scale):
    np.vstack([0 * SAMPLES, SAMPLES * np.float32(scale)]).tofile(tmp_path / f"a.{suffix}")
    with pytest.warns(UserWarning, match="despite its suffix"):
        assert np.array_equal(read(tmp_path / f"a.{suffix}")[3:], STACK * np.float32(scale))


@pytest.mark.parametrize(("layout", "stored"), [("by-antenna", SAMPLES.T), ("by-frame", STACK)])
def test_antennas_that_follow_one_another_are_read_as_the_option_says(tmp_path, layout, stored):
    stored.tofile(tmp_path / "a")
    assert np.array_equal(read(tmp_path / "a"), stored.reshape(3, 64, 16).transpose(0, 2, 1))
    assert np.array_equal(read(tmp_path / "a", layout=layout), STACK)
    with pytest.warns(UserWarning, match="cut off"):
        assert np.array_equal(read(tmp_path / "a", layout=layout, offset=5)[1], SAMPLES[69:133].T)


def test_a_static_network_that_repeats_its_payloads_is_read_as_it_is(tmp_path):
    stack = STACK[0] + normal(np.random.default_rng(7), 160, 16, 64)
    np.hstack(stack).T.tofile(tmp_path / "a")
    assert np.array_equal(read(tmp_path / "a"), stack)


def test_options_that_contradict_a_file_are_refused(tmp_path):
    path = write(tmp_path / "a", SAMPLES.tobytes())
    for options, message in [
        ({"datatype": "sc16"}, "states cf32"),
        ({"layout": "by-frame"}, "only for raw"),
        ({"datatype": "int"}, "must be cf32"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(path, **options)


@pytest.mark.parametrize("dc", [100, 300, -300, 9000, 16000])
def test_quiet_shorts_around_a_dc_offset_are_not_taken_for_floats(tmp_path, dc):
    np.round(PARTS * 120 + dc).astype("<i2").tofile(tmp_path / "a.sc16")
    assert is_the_capture(read(tmp_path / "a.sc16") - dc * (1 + 1j) / 2**15)


@settings(max_examples=300)
@given(
    suffix=st.sampled_from(["cs8", "cu8", "sc16", "cu16", "ci16_be", "cf32", "cf64", "dat"]),
    bits=st.sampled_from([8, 12, 16]),
    level=st.floats(-2.3, 1),
    dc=st.tuples(st.floats(-0.9, 0.9), st.floats(-0.9, 0.9)),
    channels=st.sampled_from([1, 2, 16]),
    shifted=st.booleans(),
)
def test_a_right_suffix_holds_at_any_level_dc_offset_and_clipping(
    tmp_path_factory, suffix, bits, level, dc, channels, shifted
):
    """`level` is the logarithm of the rms over full scale. A converter's bits may be `shifted` to a short's top."""
    part, path = part_type(suffix.replace("dat", "cf32")), tmp_path_factory.getbasetemp() / f"any.{suffix}"
    full = 2 ** (min(bits, 8 * part.itemsize) - 1)
    noise = normal(np.random.default_rng(bits), 6400 // channels, channels)
    bursts = noise * np.where(np.arange(len(noise)) % 200 < 50, 1, 0.2)[:, None]
    parts = (bursts * 10**level + complex(*dc) * 1j ** np.arange(channels)).astype(complex).view(float)
    codes, top = np.round(parts * full).clip(-full, full - 1), 2 ** (8 * part.itemsize - 1)
    stored = codes / full if part.kind == "f" else codes * (top // full if shifted else 1) + top * (part.kind == "u")
    stored.astype(part).tofile(path)
    recording = jad.Recording(path, jad.FrameFormat(4, 1, channels, 4, 96), layout="interleaved")
    scale = 1 if part.kind == "f" or shifted else full / top
    assert np.allclose(recording[0].T.ravel().view("f4"), scale * codes[:100].ravel() / full, atol=1 / top)
