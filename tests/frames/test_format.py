import hashlib

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames import qpsk
from gnuradio.jad.frames.pilot_design import design_pilots
from hypothesis import given
from hypothesis import strategies as st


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
    ],
)
def test_impossible_formats_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        jad.FrameFormat(**settings)


def test_bytes_take_the_first_symbol_in_the_top_bits():
    symbols = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j, 1 - 1j]) / 2**0.5
    assert qpsk.to_bytes(symbols).tolist() == [0b11100100, 0b01000000]
    assert np.allclose(qpsk.from_bytes(np.uint8([0b11100100, 0b01000000]), 5), symbols)
