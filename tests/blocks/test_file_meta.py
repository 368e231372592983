import os

import numpy as np
import pmt
import pytest
from captures import SAMPLES, STACK, read
from gnuradio import blocks, gr, jad
from streams import stamp
from support import SMALL


def record(path, samples, vlen, detached=False, tags=(), cplx=True):
    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("site"), pmt.intern("roof"))
    graph, sink = (
        gr.top_block(),
        blocks.file_meta_sink(8 * vlen, str(path), 15e3, 1, blocks.GR_FILE_FLOAT, cplx, 50, extra, detached),
    )
    graph.connect(blocks.vector_source_c(samples.ravel(), False, vlen, list(tags)), sink)
    graph.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("vlen", [1, 16])
@pytest.mark.filterwarnings("error::UserWarning")
def test_segments_are_joined(tmp_path, detached, vlen):
    assert np.array_equal(read(record(tmp_path / "a.dat", SAMPLES, vlen, detached)), STACK)


@pytest.mark.parametrize("detached", [False, True])
def test_an_overflow_costs_only_its_frame(tmp_path, detached):
    tags = [stamp(0, 100), stamp(70, 100 + 77 / 15e3)]
    path = record(tmp_path / "a.dat", np.delete(SAMPLES, slice(70, 77), 0), 16, detached, tags)
    with pytest.warns(UserWarning, match="7 samples were lost"):
        recording = jad.Recording(path, SMALL)
    assert np.array_equal(list(recording), STACK[[0, 2]])
    assert recording.number(1) == 2


def test_a_file_cut_short_gives_its_whole_frames(tmp_path):
    os.truncate(path := record(tmp_path / "a.dat", SAMPLES, 16), 20_000)
    with pytest.warns(UserWarning, match="cut off"):
        assert np.array_equal(read(path), STACK[:2])


def test_a_damaged_header_and_real_data_are_refused(tmp_path):
    path = record(tmp_path / "a.dat", SAMPLES, 16, cplx=False)
    with pytest.raises(ValueError, match="real-valued"):
        read(path)
    assert np.array_equal(read(path, datatype="cf32"), STACK)
    path.write_bytes(path.read_bytes()[:3000] + path.read_bytes()[3001:])
    with pytest.raises(ValueError, match="headers is damaged"):
        read(path, datatype="cf32")
