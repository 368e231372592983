"""The Network Monitor's metrics, as Prometheus's own client reads them."""

import socket

import pmt
import psutil
import pytest
from crowd import FORMAT
from gnuradio import gr, jad
from gnuradio.jad.blocks._base.pdus import bytes_pdu
from rehearsal import free_port, scraped
from support import until


def test_the_series_are_bounded_and_no_label_comes_from_a_user():
    port, graph = free_port(), gr.top_block()
    monitor, assembler = jad.network_monitor(FORMAT, metrics=port), jad.message_assembler(FORMAT)
    monitor.add_counts("joiner", lambda: {"frames": 7, "missing": [0, 1, 2, 3]})
    graph.msg_connect(assembler, "messages", monitor, "messages")
    post = monitor.to_basic_block()._post
    post(pmt.intern("state"), pmt.to_pmt({"ap": 1, "locked": True, "beacon_snr_db": 12.5}))
    post(pmt.intern("packets"), bytes_pdu({"user": 2**32 - 1}, b"a pilot is no user"))
    for address in (*range(10**9, 10**9 + 500), 10**9 + 499):
        post(pmt.intern("messages"), bytes_pdu({"user": address, "snr_db": 20.0}, b'"} 1\n'))
    graph.start()
    until(lambda: scraped(port).get(("jad_user_received", "19")) == 2)
    series = scraped(port)
    assert [
        each.laddr.ip for each in psutil.Process().net_connections() if each.laddr.port == port and not each.raddr
    ] == ["127.0.0.1"]
    graph.stop()
    graph.wait()
    assert {labels for _, *labels in series for labels in labels} == set(map(str, range(20)))
    assert [series["jad_user_address", str(row)] for row in range(20)] == list(range(10**9 + 480, 10**9 + 500))
    assert [series["jad_ap_locked", str(ap)] for ap in range(4)] == [0, 1, 0, 0]
    assert (series["jad_ap_beacon_snr_db", "1"], series["jad_user_snr_db", "0"]) == (12.5, 20)
    assert (series["jad_joiner_frames_total",], series["jad_joiner_missing_total", "3"]) == (7, 3)
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", port))


@pytest.mark.parametrize("metrics", [0, 70000, "http://localhost:9100", True, "localhost"])
def test_a_bad_address_is_refused(metrics):
    with pytest.raises(ValueError, match="it must be PORT or HOST:PORT"):
        jad.network_monitor(FORMAT, metrics=metrics)


def test_a_port_in_use_stops_the_flowgraph():
    with socket.create_server(("127.0.0.1", 0)) as other:
        graph, monitor = gr.top_block(), jad.network_monitor(FORMAT, metrics=other.getsockname()[1])
        graph.msg_connect(jad.message_assembler(FORMAT), "messages", monitor, "messages")
        with pytest.raises(RuntimeError, match="cannot serve the metrics at port"):
            graph.run()
