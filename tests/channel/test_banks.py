"""Channel banks as other tools write them."""

import re
import runpy
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from gnuradio import jad
from scipy.io import savemat
from support import OFDM, SMALL, TOP, errors, frames_of, normal

MUNICH = dict(np.load(TOP / "examples" / "munich.npz"))
CITY = jad.FrameFormat(40, 30, 4, 16, 8)
NOISE_W = 1.380649e-23 * 290 * 20e6 * 10**0.9
pytestmark = pytest.mark.filterwarnings("error")


def flat_bank(positions=300):
    return 2 * normal(np.random.default_rng(0), 16, positions)


def save_7_3(path, arrays):
    """MATLAB's HDF5: a header, reversed axes, and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            is_complex = value.dtype.kind == "c"
            file[name] = value.astype(complex).view([("real", "f8"), ("imag", "f8")]) if is_complex else value * 1.0


def assert_munich(fmt=CITY, **settings):
    ours, theirs = (
        jad.Scenario(fmt, **each).frame(3) for each in (settings, {"channels": TOP / "examples/munich.npz"})
    )
    np.testing.assert_allclose(ours.received, theirs.received, atol=1e-3 * abs(theirs.received).max())
    return ours, theirs


@pytest.mark.parametrize("save", [savemat, save_7_3])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_matlab_copy_of_munich_gives_its_frames(tmp_path, save, transposed):
    save(tmp_path / "a.MAT", {name: each.T if transposed else each for name, each in MUNICH.items()})
    ours, theirs = assert_munich(channels=tmp_path / "a.MAT")
    assert np.array_equal(ours.user_positions, theirs.user_positions)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
def test_a_files_only_array_is_the_channel(tmp_path, name):
    savers = {"a.npy": np.save, "a.npz": np.savez, "a.mat": lambda path, array: savemat(path, {"H": array})}
    savers[name](tmp_path / name, MUNICH["channel"])
    assert_munich(channels=tmp_path / name)


def test_plain_gains_give_munichs_frames_with_the_keyword_and_a_warning_without():
    plain = MUNICH["channel"] * (NOISE_W / 0.1) ** 0.5
    assert_munich(channels=plain, plain_gains=True)
    assert_munich(channels=plain * 10, plain_gains=True, noise_figure_db=29)
    with pytest.warns(UserWarning, match="scale seems wrong.*plain_gains=True"):
        jad.Scenario(CITY, channels=plain)
    with pytest.warns(UserWarning, match="scale seems wrong"):
        jad.Scenario(CITY, channels=MUNICH["channel"], plain_gains=True)
    scaled, original = (jad.Scenario(CITY, channels=each, snr_db=20).frame() for each in (plain, MUNICH["channel"]))
    np.testing.assert_allclose(scaled.received, original.received, atol=1e-3)


@pytest.mark.parametrize(("aps", "positions"), [(30, 743), (20, 743), (20, 740), (30, 740)])
@pytest.mark.parametrize("stated", [{}, {"antennas_per_ap": 4}])
def test_a_transposed_bank_without_positions_is_named(tmp_path, aps, positions, stated):
    np.savez(tmp_path / "a.npz", channel=MUNICH["channel"].T[:positions], **stated)
    with pytest.raises(ValueError, match="transpose it"):  # This module turns a warning into an error of the file.
        jad.Scenario(replace(CITY, aps=aps), channels=tmp_path / "a.npz")


def test_a_released_bank_with_more_antennas_than_positions_is_still_read_as_it_was(tmp_path):
    channel, fmt = 2 * normal(np.random.default_rng(0), 48, 16), replace(SMALL, users=16, pilots=None)
    np.savez(tmp_path / "a.npz", channel=channel, antennas_per_ap=4)
    with pytest.warns(UserWarning, match="may be misread"):
        frame = jad.Scenario(fmt, 1, channels=tmp_path / "a.npz").frame()
    np.testing.assert_allclose(np.sort(abs(frame.channel[0])), np.sort(abs(channel[0])), rtol=1e-5)


@pytest.mark.parametrize("share", [0.01, 0.35, 0.7])
@pytest.mark.parametrize("level", [{}, {"snr_db": 20}])
def test_blocked_positions_are_named_and_the_keyword_leaves_them_out(share, level):
    bank = flat_bank(400)
    blocked = np.arange(400) < share * 400
    bank[:, blocked] *= 1e-7
    with pytest.warns(UserWarning, match="blocked positions, 14. dB below.*bank_range_db"):
        jad.Scenario(SMALL, channels=bank, **level)
    ours = jad.Scenario(SMALL, channels=bank, bank_range_db=100, **level).frame()
    assert np.array_equal(ours.received, jad.Scenario(SMALL, channels=bank[:, ~blocked], **level).frame().received)


def test_a_bank_with_the_response_of_a_delay_gives_the_frames_of_that_delay():
    """The first five of its eight subcarriers are used, and the frequency counts from the centre of the pilots."""
    subcarrier = np.arange(8) - np.mean(np.arange(16) % 5)
    ramp = np.exp(-2j * np.pi * 15e3 * subcarrier * 3e-6)
    flat = jad.Scenario(OFDM, 0.3, channels=flat_bank()).frame(7)
    scenario = jad.Scenario(OFDM, 0.3, channels=flat_bank()[..., None] * ramp)
    frame = scenario.frame(7)
    sent = np.hstack([OFDM.pilots, frame.symbols])
    noise = flat.received - flat.channel @ sent
    np.testing.assert_allclose(frame.received, flat.channel @ (sent * ramp[np.arange(64) % 5]) + noise, atol=1e-4)
    np.testing.assert_allclose(frame.delay_s, 3e-6 * frame.active, atol=1e-10)
    np.testing.assert_allclose(frame.gains, flat.gains, rtol=1e-5)
    assert errors(jad.make_detector("turbo", OFDM), frames_of(scenario, 3)).rate("symbol_loss").value < 0.01
    assert not np.allclose(replace(scenario, interferers=1).frame(7).received, frame.received)


def test_a_format_without_a_waveform_uses_the_first_subcarrier():
    bank = normal(np.random.default_rng(0), 16, 150).reshape(16, 50, 3)
    ours, theirs = (jad.Scenario(SMALL, channels=each).frame().received for each in (bank, bank[..., 0]))
    assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"channel": np.ones((16, 50, 3), complex)}, "3 subcarriers, but the waveform has subcarriers=5"),
        ({"channel": np.ones((16, 50, 5), complex), "spacing_hz": 30e3}, "spacing_hz is 30000"),
        ({"channel": np.ones((16, 5, 50), complex)}, "5 positions.*axes must be"),
        ({"channel": np.ones((4, 4, 50, 5), complex)}, "axes must be"),
        ({"a": np.ones((16, 50), complex), "b": np.ones(3)}, "no array called channel"),
    ],
)
@pytest.mark.parametrize(("name", "save"), [("a.npz", lambda path, each: np.savez(path, **each)), ("a.mat", savemat)])
def test_a_bank_that_does_not_suit_the_format_is_refused(tmp_path, name, save, arrays, message):
    save(tmp_path / name, arrays)
    with pytest.raises(ValueError, match=message):
        jad.Scenario(OFDM, channels=tmp_path / name)


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.npz"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x93NUMPY" + bytes(200))
    with pytest.raises(ValueError, match=f"channel bank .*{name}"):
        jad.Scenario(SMALL, channels=tmp_path / name)


def test_the_manuals_lines_turn_each_tools_axes_into_ours(tmp_path, monkeypatch):
    """The stand-ins have the shapes that Sionna RT 2.2 and DeepMIMO 4.0 document."""
    monkeypatch.chdir(tmp_path)
    wanted = 1e-5 * normal(np.random.default_rng(0), 16, 40 * 5).reshape(16, 40, 5)
    by_ap = wanted.reshape(4, 4, 40, 5)
    paths = SimpleNamespace(cfr=lambda *_, **__: by_ap.transpose(2, 0, 1, 3)[:, None, :, :, None])
    dataset = SimpleNamespace(compute_channels=lambda _: [each.swapaxes(0, 1)[:, None] / 64**0.5 for each in by_ap])
    given = {"paths": paths, "dataset": dataset, "dm": SimpleNamespace(ChannelParameters=dict), "np": np}
    blocks = re.findall(r"^```py\n(.*?)^```", (TOP / "docs" / "channels.md").read_text(), re.DOTALL | re.MULTILINE)
    assert len(blocks) == 2
    for block in blocks:
        (tmp_path / "block.py").write_text(block)
        runpy.run_path("block.py", given)
        np.testing.assert_allclose(np.load("site.npz")["channel"], wanted, rtol=1e-5)
        jad.Scenario(OFDM, channels="site.npz", plain_gains=True)
