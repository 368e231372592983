"""Our codes against GNU Radio's."""

import numpy as np
import pytest
from gnuradio import blocks, fec, gr
from gnuradio.jad.coding.convolutional import CODES

BITS = 192
MESSAGES = np.random.default_rng(7).integers(2, size=(600, BITS), dtype=np.uint8)


def through(data, *chain):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(data.ravel().tolist()), *chain, sink)
    graph.run()
    return np.array(sink.data(), np.uint8)


@pytest.mark.parametrize(("name", "generators"), [("1/2", [109, 79]), ("1/3", [109, 79, 87]), ("3/4", [109, 79])])
def test_the_encoder_is_the_stock_one(name, generators):
    stock = fec.cc_encoder_make(BITS, 7, len(generators), generators, 0, fec.CC_TERMINATED, False)
    chain = [fec.encoder(stock, 1, 1)] + [fec.puncture_bb(6, 0b111001, 0)] * (name == "3/4")
    ours = CODES[name].encode(MESSAGES[:20])[:, CODES[name].kept(BITS)]
    assert np.array_equal(through(MESSAGES[:20], *chain), ours.ravel())


def test_the_decoder_errs_no_more_than_the_stock_viterbi():
    sent = 2.0 * CODES["1/2"].encode(MESSAGES) - 1
    arriving = (sent + np.random.default_rng(7).normal(0, 0.8, sent.shape)).astype(np.float32)
    stock = fec.cc_decoder.make(BITS, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    theirs = through(np.clip(128 + 48 * arriving, 0, 255).astype(np.uint8), fec.decoder(stock, 1, 1)).reshape(-1, BITS)
    ours = CODES["1/2"].decode(arriving)[1] > 0
    assert len(theirs) > 590
    ours_wrong, theirs_wrong = ((each[: len(theirs)] != MESSAGES[: len(theirs)]).sum() for each in (ours, theirs))
    assert 100 < ours_wrong <= theirs_wrong < 0.03 * MESSAGES.size
