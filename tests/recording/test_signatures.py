import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
from captures import SAMPLES, read, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("a.cf32", data)
    return buffer.getvalue()


def zstd(data):
    """One frame with one stored block, as RFC 8878 defines them."""
    return b"\x28\xb5\x2f\xfd\x00\x38" + (len(data) << 3 | 1).to_bytes(3, "little") + data


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zip": zipped}


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("name", ["a.cf32", "a.npy", "a.mat", "a.wav", "a.sigmf.packed"])
def test_a_compressed_file_is_named_under_any_suffix(tmp_path, kind, name):
    (tmp_path / name).write_bytes(PACKERS[kind](SAMPLES.tobytes()))
    with pytest.raises(ValueError, match=f"compressed with {kind};"):
        read(tmp_path / name)


def test_zstd_is_refused_by_its_suffix_and_mentioned_without_it(tmp_path):
    for name in ("a.cf32.ZST", "a.cf32"):
        (tmp_path / name).write_bytes(zstd(SAMPLES.tobytes()[:-9]))
    with pytest.raises(ValueError, match="compressed with zstd;"):
        read(tmp_path / "a.cf32.ZST")
    with pytest.warns(UserWarning, match="seems to be compressed with zstd"):
        read(tmp_path / "a.cf32")


@pytest.mark.parametrize("name", ["a.sigmf-data", "a.sigmf-data.gz"])
def test_the_compressed_data_of_a_sigmf_pair_are_named(tmp_path, name):
    meta = write(tmp_path / "a", SAMPLES.tobytes())
    (tmp_path / "a.sigmf-data").unlink()
    (tmp_path / name).write_bytes(gzip.compress(SAMPLES.tobytes()))
    with pytest.raises(ValueError, match=f"{name}: it is compressed with gzip"):
        read(meta)


@pytest.mark.parametrize("magic", [b"\x1f\x8b\x08\0", b"BZh9", b"\xfd7zXZ\0", b"PK\x03\x04", b"\x1f\x9d", b"]\0\0"])
def test_samples_that_begin_like_a_compressed_file_are_read(tmp_path, magic):
    data = magic + SAMPLES.tobytes()[len(magic) :]
    (tmp_path / "a.bin").write_bytes(data)
    assert np.hstack(read(tmp_path / "a.bin")).T.tobytes() == data
