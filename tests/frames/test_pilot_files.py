import h5py
import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.pilot_files import write_pilots
from scipy.io import savemat
from support import FIXTURES

EXPECTED = np.array([[0.6 + 0.8j, -1], [1j, 0.8 - 0.6j], [1, 1]])


def load(path):
    return jad.FrameFormat(3, pilot_len=2, pilots=path).pilots


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".csv"])
def test_pilots_come_back_to_the_bit(tmp_path, suffix):
    write_pilots(tmp_path / f"p{suffix}", jad.FrameFormat().pilots)
    assert jad.FrameFormat(pilots=tmp_path / f"p{suffix}") == jad.FrameFormat()


def test_the_first_csv_format_still_opens():
    assert np.allclose(load(FIXTURES / "pilots_v1.csv"), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "3+4i,-5\n5i,4-3i\n5,5",
        " (3e-9+4e-9j), (-5e-9+0j)\n (0+5e-9j), (4e-9+-3e-9j)\n (5e-9+0j), (5e-9+0j)\n",
        "My pilots\r\n\r\nre0;im0;re1;im1\r\n0,6;0,8;-1;0\r\n;;;\r\n0;1;0,8;−0,6\r\n1;0;1;0\r\n",
        "re0,re1,im0,im1\n3,-5,4,0\n0,4,5,-3\n1,1,0,0\n",
        "im1,re1,im0,re0\n0,-5,4,3\n-3,4,5,0\n0,1,0,1\n",
        "# from MATLAB\n3 4 -5 0\n0 5 4 -3\n1 0 1 0\n",
        '"3 + 4i"\t"5i"\t"1"\n"-5"\t"4 - 3i"\t"1"\n',
    ],
)
def test_csv_as_people_write_it(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    assert np.allclose(load(tmp_path / "p.csv"), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1\n1,x\n1,1", "line 2, column 2 holds 'x'"),
        ("1,1\n1\n1,1", "line 2 has 1"),
        ("", "no numbers"),
        ("1,1\n1,(0.5)\n1,1", "line 2, column 2"),
        ("1,1\n#DIV/0!,1\n1,1", "line 2, column 1"),
        ("1,1\nnan,1\n1,2", "row 1"),
    ],
)
def test_bad_csv_names_the_place(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "p.csv")


def test_matlab_files_old_and_new(tmp_path):
    savemat(tmp_path / "old.mat", {"Phi": 7 * EXPECTED.T, "N": 3})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["Phi"] = np.rec.fromarrays([EXPECTED.real.T, EXPECTED.imag.T], names="real,imag")
    assert np.allclose(load(tmp_path / "old.mat"), EXPECTED)
    assert np.allclose(load(tmp_path / "new.mat"), EXPECTED)
