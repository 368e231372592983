"""Every error count is a count of the packets that a detector block really outputs."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, jad
from gnuradio.jad.blocks.error_rate_sink import wire
from streams import stored
from support import CODED, EASY, OFDM, SMALL, errors, frames_of

CASES = {
    # Decoding DU-JAD's last soft symbols once more gives other packets than its layers did.
    "coded": ("du-jad", CODED, {"active_users": 26, "snr_db": 10}),
    # The baseline does not track offsets, so these frames do not fit, although many payloads are right.
    "withheld": ("amp-zf", OFDM, {"area_m": 60, "offset_hz": 130}),
    # The baseline's own errors fail the goodness-of-fit test, and turbo then finds that the frames are right.
    "checked": ("fbs-zf", SMALL, {"activity": 0.4, "area_m": 100}),
}
FRAMES = 12


def run_flowgraph(scenario, detector):
    """The Error Rate Sink's counts, and the (frame, user, payload) of each PDU."""
    graph, store, sink = gr.top_block(), blocks.message_debug(), jad.error_rate_sink(scenario.format)
    wire(graph, jad.cell_free_source(scenario, FRAMES, 7), detector, sink)
    graph.msg_connect(detector, "packets", store, "store")
    graph.run()
    return sink.counts(), {(meta["frame"], meta["user"], bytes(data)) for meta, data in stored(store)}


def numbered(results):
    return {(index, packet.user, packet.payload) for index, each in enumerate(results) for packet in each.packets}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", CASES)
def test_python_a_sweep_and_the_sink_all_count_the_blocks_pdus(case):
    name, fmt, settings = CASES[case]
    scenario = jad.Scenario(fmt, **settings)
    frames, detector = frames_of(scenario, FRAMES), jad.make_detector(name, fmt)
    block = jad.du_jad_detector(fmt) if name == "du-jad" else jad.baseline_detector(fmt, name)
    counts, output = run_flowgraph(scenario, block)
    sent = numbered(frames)
    assert numbered(detector(frame.received) for frame in frames) == output
    assert (counts.packet_loss.errors, counts.wrong_packets.errors) == (len(sent - output), len(output - sent))
    assert errors(detector, frames) == counts
    (row,) = jad.sweep(name, frames=FRAMES, seed=7, format=fmt, **settings).records()
    assert (row["packet_loss_errors"], row["wrong_packets_trials"]) == (len(sent - output), len(output))
    assert row["delivered_bytes"] == pytest.approx(len(sent & output) * fmt.payload_len / FRAMES)


@pytest.mark.filterwarnings("ignore")
def test_the_sink_counts_the_packets_that_keep_misfits_lets_through():
    _, fmt, settings = CASES["withheld"]
    scenario = jad.Scenario(fmt, **settings)
    counts, output = run_flowgraph(scenario, jad.baseline_detector(fmt, "amp-zf", keep_misfits=True))
    assert counts.wrong_packets.trials == len(output)
    assert counts.packet_loss.errors == len(numbered(frames_of(scenario, FRAMES)) - output)


def test_the_sink_decodes_streams_that_no_detector_block_has_tagged():
    graph, sink = gr.top_block(), jad.error_rate_sink(CODED)
    source = jad.cell_free_source(jad.Scenario(CODED, active_users=3), 2)
    graph.connect(source, blocks.null_sink(8 * CODED.antennas * CODED.frame_len))
    for port in range(4):
        graph.connect((source, 1 + port % 2), (sink, port))
    graph.run()
    assert sink.counts().rate("packet_loss")[3:] == (0, 6)


def test_a_frame_that_does_not_fit_loses_all_its_uncoded_packets():
    frame = EASY.frame(7)
    found = jad.make_detector("turbo", SMALL)(frame.received)
    assert found.packets == frame.packets != ()
    assert all(isinstance(each, jad.Packet) and each.snr_db > 10 for each in found.packets)
    misfit = replace(found, verdict=False)
    assert (misfit.payloads, misfit.packets) == (frame.payloads, ())
    assert jad.ErrorCounts.of(frame, misfit).rate("packet_loss").value == 1


@pytest.mark.parametrize("kind", [SimpleNamespace, lambda **parts: jad.Detection(None, channel=None, **parts)])
def test_a_users_bare_result_is_decoded_with_the_frames_code(kind):
    frame = jad.Scenario(CODED, active_users=3).frame(7)
    assert jad.ErrorCounts.of(frame, kind(active=frame.active, soft=frame.symbols)).rate("packet_loss")[3:] == (0, 3)


@pytest.mark.parametrize("name", ["turbo", "du-jad"])
def test_the_last_entry_of_a_history_delivers_the_same_packets(name):
    _, fmt, settings = CASES["coded"]
    for frame in frames_of(jad.Scenario(fmt, **settings), 4):
        found = jad.make_detector(name, fmt, history=True)(frame.received)
        assert found.history[-1].packets == found.packets


@pytest.mark.parametrize("name", ["turbo", "du-jad"])
@pytest.mark.parametrize("threshold", [0, 0.01, 0.99])
def test_a_threshold_selects_the_users_that_the_default_probabilities_promise(name, threshold):
    for frame in frames_of(jad.Scenario(SMALL, active_users=10, snr_db=6), 6):
        probability = jad.make_detector(name, SMALL)(frame.received).probability
        found = jad.make_detector(name, SMALL, threshold=threshold)(frame.received)
        assert np.array_equal(found.active, probability > threshold)
