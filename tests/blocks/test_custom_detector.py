"""A user's own detector in a flowgraph."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, jad
from streams import replay, stored
from support import EASY, SMALL, SMALL_FLAGS, TOP, cli, frames_of, json_lines, payloads

MINE = f"{TOP / 'examples' / 'my_detector.py'}:matched_filter"
LIGHT = replace(EASY, activity=0.05)


def test_the_block_publishes_its_packets_with_their_channel():
    frames, graph, store = frames_of(LIGHT, 4), gr.top_block(), blocks.message_debug()
    block = jad.custom_detector(SMALL, MINE, options={"threshold": 5}, with_channel=True)
    graph.connect(replay(frames), block, blocks.null_sink(32))
    graph.msg_connect(block, "packets", store, "store")
    graph.run()
    assert [(meta["frame"], meta["user"], bytes(data).hex()) for meta, data in stored(store)] == payloads(frames) != []
    for meta, _ in stored(store):
        channel = frames[meta["frame"]].channel[:, meta["user"]]
        assert np.linalg.norm(meta["channel"] - channel) < 0.2 * np.linalg.norm(channel)


def test_the_demo_runs_it_and_counts_another_modulation():
    scenario = [*SMALL_FLAGS, "--modulation", "8psk", "--set", "active_users=2", "--set", "snr_db=35"]
    ((row,),) = json_lines(cli("demo", "--detector", f"{MINE},threshold=5", *scenario, "--frames", 5, "--json").stdout)
    assert (row["packet_loss_errors"], row["packet_loss_trials"]) == (0, 10)


def test_its_options_may_have_any_name():
    given = set()
    options = {"threads": 3, "name": 4}
    jad.custom_detector(SMALL, lambda _, threads, name: given.add((threads, name)) or print, options=options)
    assert given == {(3, 4)}


def test_a_detector_that_needs_the_gains_is_refused_at_once():
    with pytest.raises(ValueError, match="only in a sweep"):
        jad.custom_detector(SMALL, lambda fmt: lambda received, gains: None)
    jad.custom_detector(SMALL, lambda fmt: lambda received, gains=None: None)
