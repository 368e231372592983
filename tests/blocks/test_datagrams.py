"""A User Transmitter that takes datagrams, and that gets more than it can send."""

import socket

import pmt
import pytest
from gnuradio import blocks, gr, jad
from gnuradio.jad.link.inlet import REPORT_BURST_BYTES, REPORT_BYTES_PER_S, REPORT_OVERHEAD, ReportLimit
from radio import TESTBED
from rehearsal import free_port
from support import json_lines, until

pytestmark = pytest.mark.filterwarnings("ignore:user_transmitter")


def flowgraph(sender, file):
    """The sender receives no beacon, so all its messages wait."""
    graph, pace = gr.top_block(), blocks.throttle(gr.sizeof_gr_complex, 1e5)
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), pace, sender, blocks.null_sink(gr.sizeof_gr_complex))
    graph.msg_connect(sender, "delivery", jad.packet_sink(file), "packets")
    return graph


def test_early_datagrams_outlast_a_restart_and_each_is_reported_in_the_end(tmp_path):
    port, file = free_port(socket.SOCK_DGRAM), tmp_path / "fates.jsonl"
    sender = jad.user_transmitter(TESTBED, queue_len=2, messages=True, udp_port=port)
    with socket.socket(type=socket.SOCK_DGRAM) as source:
        for datagram in (b"first", b"", b"x" * 60_000, b"no room"):
            source.sendto(datagram, ("127.0.0.1", port))
    graph = flowgraph(sender, file)
    for _ in range(2):
        graph.start()
        until(lambda: sender.counts()["dropped"])
        graph.stop()
        graph.wait()
        assert sender.counts().items() >= {"queued": 2, "refused": 1, "dropped": 1}.items()
    del graph
    reports = json_lines(file.read_text())
    assert [bytes.fromhex(each["payload"]) for each in reports] == [b"x" * 64, b"no room", b"first", b""]
    assert reports[0]["length"] == 60_000
    assert not any(each["delivered"] for each in reports)


def test_a_flood_is_counted_in_full_but_only_labelled_pdus_are_all_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.jad.link.inlet.REPORT_BURST_BYTES", 10 * (4096 + REPORT_OVERHEAD))
    monkeypatch.setattr("gnuradio.jad.link.inlet.REPORT_BYTES_PER_S", 0)
    sender, file = jad.user_transmitter(TESTBED, queue_len=1, messages=True), tmp_path / "fates.jsonl"
    for meta in [pmt.PMT_NIL] * 100 + [pmt.to_pmt({"id": 7})] * 20:
        sender.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(meta, pmt.make_u8vector(4096, 1)))
    graph = flowgraph(sender, file)
    graph.start()
    until(lambda: sender.counts()["dropped"] == 119)
    del graph
    assert [each.get("id") for each in json_lines(file.read_text())] == [None] * 10 + [7] * 20 + [None]


def test_the_reports_of_a_long_flood_keep_to_their_rate():
    limit, cost = ReportLimit(), 1000 + REPORT_OVERHEAD
    allowed = sum(limit.allows(1000, step / 1000) for step in range(100_001))
    assert allowed == (REPORT_BURST_BYTES + 100 * REPORT_BYTES_PER_S) // cost


def test_a_port_that_cannot_be_used_is_refused():
    for port in (0, -1, 119001):
        with pytest.raises(ValueError, match=f"udp_port is {port}"):
            jad.user_transmitter(TESTBED, udp_port=port)
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="cannot listen at UDP port"):
            jad.user_transmitter(TESTBED, udp_port=other.getsockname()[1])
