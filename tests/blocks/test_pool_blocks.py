"""The emulator, a detector the Error Rate Sink and the commands on a pool of pilots."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, jad
from gnuradio.jad.blocks.error_rate_sink import wire
from support import cli, errors, frames_of, json_lines

POOL = jad.FrameFormat(aps=6, pilot_len=24, data_len=96, pool=32, code="1/2")
CROWD = jad.Scenario(POOL, active_users=10, area_m=150)
BENCHMARK = jad.FrameFormat(aps=1, antennas_per_ap=50, pilot_len=864, data_len=2336, pool=65536, code="1/3")
BENCHMARK = replace(BENCHMARK, payload_len=13, crc_bits=16)


@pytest.mark.parametrize("workers", [None, 1])
def test_the_blocks_count_what_a_loop_counts_and_publish_every_packet(workers):
    graph, sink, store = gr.top_block(), jad.error_rate_sink(POOL), blocks.message_debug()
    detector = jad.turbo_detector(POOL, workers=workers)
    wire(graph, jad.cell_free_source(CROWD, 5, 7), detector, sink)
    graph.msg_connect(detector, "packets", store, "store")
    graph.run()
    assert sink.counts() == errors(jad.make_detector("turbo", POOL), frames_of(CROWD, 5))
    assert store.num_messages() == sink.counts().wrong_packets.trials > 45


def test_too_large_a_port_is_refused_with_advice_and_the_packets_still_come():
    scenario = jad.Scenario(BENCHMARK, active_users=5, ebn0_db=-8, path_loss=False)
    graph, source, detector = gr.top_block(), jad.cell_free_source(scenario, 1), jad.turbo_detector(BENCHMARK)
    with pytest.raises(ValueError, match=r"pool × data_len.*use a sweep"):
        jad.error_rate_sink(BENCHMARK)
    with pytest.raises(ValueError, match="must stay unconnected"):
        graph.connect((detector, 1), blocks.null_sink(8))
    graph.connect(source, detector, blocks.null_sink(65536))
    graph.msg_connect(detector, "packets", store := blocks.message_debug(), "store")
    graph.run()
    assert store.num_messages() == 5


def test_the_commands_take_a_pool(tmp_path):
    rows = json_lines(cli("demo", "--pool", 256, "--frames", 1, "--json").stdout)[0]
    assert [row["packet_loss_trials"] for row in rows] == [80, 80]
    assert rows[0]["packet_loss"] > 0.05 > rows[1]["packet_loss"]
    cli("pilots", "--pool", 32, "--pilot-len", 24, "-o", tmp_path / "a.npy")
    assert np.array_equal(np.load(tmp_path / "a.npy"), POOL.pilots)
