import hashlib

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.pilot_design import design_pilots
from hypothesis import given
from hypothesis import strategies as st
from support import EASY, SMALL, payloads


def coherence(pilots):
    return abs(pilots @ pilots.conj().T / pilots.shape[1] - np.eye(len(pilots))).max()


def test_the_default_pilots_are_incoherent_and_never_change():
    pilots = jad.FrameFormat().pilots
    assert coherence(pilots) <= 0.15
    assert hashlib.sha256(pilots.tobytes()).hexdigest()[:16] == "47d19e46fd485287"


@pytest.mark.parametrize(("users", "length", "bound"), [(8, 8, 0), (121, 11, 11**-0.5), (700, 11, 2 * 11**-0.5)])
def test_chirps_meet_weils_bound(users, length, bound):
    assert coherence(jad.FrameFormat(users, pilot_len=length).pilots) <= bound + 1e-5


def test_chirps_follow_the_manuals_formula():
    t = np.arange(20)
    assert np.allclose(
        jad.FrameFormat(200, pilot_len=20).pilots[3 + 5 * 19], np.exp(2j * np.pi * (3 * t + 5 * t**2) / 19)
    )


@given(st.integers(1, 300), st.integers(2, 40))
def test_any_size_has_distinct_pilots_of_the_right_energy(users, length):
    pilots = jad.FrameFormat(users, pilot_len=length).pilots
    assert np.allclose((abs(pilots) ** 2).sum(1), length)
    assert coherence(pilots) < 1 - 1e-5


def test_design_finds_a_known_equiangular_frame():
    assert coherence(design_pilots(7, 3)) == pytest.approx(2**0.5 / 3, abs=2e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"users": 0}, "users is 0"),
        ({"aps": 2.5}, "aps is 2.5"),
        ({"data_len": True}, "data_len is True"),
        ({"aps": 4000, "data_len": 90_000}, "the limit is"),
        ({"pilots": np.ones((50, 400))}, r"\(400, 50\)"),
        ({"pilots": np.zeros((400, 50))}, "row 0"),
        ({"waveform": 5}, "must be a Waveform"),
    ],
)
def test_impossible_formats_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        jad.FrameFormat(**settings)


def test_bytes_take_the_first_symbol_in_the_top_bits():
    symbols = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j, 1 - 1j]) / 2**0.5
    payload = bytes([0b11100100, 0b01000000])
    assert jad.Frame(None, [True], symbols[None], None).payloads == {0: payload}
    assert np.allclose(jad.FrameFormat(data_len=5).encode(0, payload), symbols)


@pytest.mark.parametrize(
    "settings", [{"subcarriers": 65}, {"spacing_hz": 0}, {"fft_len": 2.5}, {"prefix_len": -1}, {"period_s": 0}]
)
def test_impossible_waveforms_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        jad.Waveform(**settings)


def worst_under_offsets(fmt, wave):
    """The largest correlation between two pilots, when each radio is within 300 Hz and one is up to 4 µs later."""
    symbol, subcarrier = np.divmod(np.arange(fmt.pilot_len), wave.subcarriers)
    apart = [(hz, late_s) for hz in np.linspace(-600, 600, 25) for late_s in np.linspace(-4e-6, 4e-6, 5)]
    ramps = np.exp(2j * np.pi * np.array(apart) @ [symbol * 75e-6, -subcarrier * 15e3])
    return max(np.triu(abs((fmt.pilots * ramp) @ fmt.pilots.conj().T), 1).max() for ramp in ramps) / fmt.pilot_len


@pytest.mark.parametrize(("users", "length", "subcarriers"), [(400, 50, 5), (64, 20, 5), (40, 40, 1), (100, 50, 25)])
def test_a_waveforms_pilots_stay_apart_under_offsets(users, length, subcarriers):
    wave = jad.Waveform(subcarriers)
    plain, ours = (jad.FrameFormat(users, pilot_len=length, waveform=each) for each in (None, wave))
    assert coherence(ours.pilots) == pytest.approx(coherence(plain.pilots), abs=1e-5)
    assert worst_under_offsets(ours, wave) < 0.5
    assert abs(ours.pilots.mean(axis=1)).max() < 0.6  # None is like a DC offset.


def test_unscrambled_pilots_would_not():
    assert worst_under_offsets(jad.FrameFormat(40, pilot_len=40), jad.Waveform(1)) > 0.99


def test_a_frames_payloads_encode_to_its_symbols():
    frame = EASY.frame(7)
    assert [(0, user, data.hex()) for user, data in frame.payloads.items()] == payloads([frame])
    for user, data in frame.payloads.items():
        assert np.array_equal(SMALL.encode(user, data), frame.symbols[user])


@pytest.mark.parametrize(
    ("user", "payload", "message"),
    [
        (0, b"a", "1 bytes; .* exactly 2"),
        (0, "ab", "type str"),
        (0, 2, "type int"),
        (0, b"a\x01", "6 zero bits"),
        (400, b"a@", "user is 400"),
    ],
)
def test_encode_loses_no_bit_in_silence(user, payload, message):
    with pytest.raises(ValueError, match=message):
        jad.FrameFormat(data_len=5).encode(user, payload)


def test_users_with_the_same_pilot_are_named_whatever_its_scale_and_phase():
    pilots = jad.FrameFormat(32, pilot_len=16).pilots.copy()
    pilots[20] = pilots[3] * (2 - 5j)
    with pytest.warns(UserWarning, match="users 3 and 20 have the same pilot.*1 repeat"):
        jad.FrameFormat(32, pilot_len=16, pilots=pilots)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("users", "length"), [(400, 50), (16, 16), (64, 4), (20_000, 20)])
def test_no_default_pilot_repeats(users, length):
    assert len(np.unique(jad.FrameFormat(users, 1, 1, length, 1).pilots.round(4), axis=0)) == users
