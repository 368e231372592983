"""Our fronthaul and the network monitor, over ZeroMQ on loopback."""

import fcntl
import os
import pty
import socket
import struct
import subprocess
import sys
import termios
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress

import numpy as np
import pmt
import psutil
import pyte
import pytest
import zmq
from gnuradio import blocks, gr, jad, pdu
from gnuradio.jad.air.access_point import ApFrame, State
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.blocks._base.fronthaul import to_message
from gnuradio.jad.link import central
from gnuradio.jad.link.health import Health, ap_cells, user_cells
from gnuradio.jad.link.keys import read_key, write_key
from gnuradio.jad.link.node import Node
from gnuradio.jad.link.wire import Message, pack
from radio import TESTBED
from rehearsal import free_port
from streams import stored
from support import FIXTURES, TOP, normal, until

pytestmark = pytest.mark.filterwarnings("ignore:.*does not answer")
KEY, LAYOUT = FIXTURES / "key_v1.json", Layout(TESTBED)
SYMBOLS = normal(np.random.default_rng(7), 1, 120)
LOCKED = State(True, None, 1, 1, 250.0, 1.0, 12.0, 3.0, -30.0, 0.0, None)


@pytest.fixture
def address():
    return f"tcp://127.0.0.1:{free_port()}"


@contextmanager
def running(block, *ports):
    """The block in a flowgraph of its own. Yields a store for each of its output `ports`."""
    graph, stores = gr.top_block(), [blocks.message_debug() for _ in ports]
    for port, store in zip(ports, stores, strict=True):
        graph.msg_connect(block, port, store, "store")
    if not ports:
        graph.msg_connect(pdu.pdu_remove(pmt.PMT_NIL), "pdus", block, "state")
    graph.start()
    try:
        yield stores
    finally:
        graph.stop()
        graph.wait()


def send(sink, number):
    sink.to_basic_block()._post(pmt.intern("frames"), to_message(LAYOUT, 0, ApFrame(number, SYMBOLS)))


@pytest.mark.parametrize("key", [KEY, None])
def test_frames_and_states_arrive_and_none_from_before_a_restart(address, key):
    sink = jad.fronthaul_sink(TESTBED, address, key)
    with running(sink):
        sink.to_basic_block()._post(pmt.intern("state"), pmt.to_pmt({"ap": 0, "locked": True, "offset_hz": 250.0}))
        for number in (1, 2):
            with running(jad.fronthaul_source(TESTBED, address, key), "frames", "state") as (frames, states):
                until(lambda number=number: send(sink, number) or (frames.num_messages() and states.num_messages()))
            assert {meta["frame"] for meta, _ in stored(frames)} == {number}
            assert np.array_equal(stored(frames)[0][1], SYMBOLS.ravel())
            assert stored(states)[0].items() >= {"ap": 0, "locked": True, "offset_hz": 250.0}.items()
            until(lambda: not sink.connected())
            before = sink.counts()["dropped"]
            for _ in range(50):
                send(sink, 0)
            until(lambda before=before: sink.counts()["dropped"] >= before + 50)


@pytest.mark.parametrize("theirs", ["another", None, "our public half"])
def test_a_node_without_our_key_delivers_nothing_and_is_reported(address, tmp_path, theirs):
    write_key(other := tmp_path / "other.key")
    source, said = jad.fronthaul_source(TESTBED, address, KEY), []
    with pytest.warns(RuntimeWarning, match="refused a node"), running(source, "frames") as (frames,):
        node = Node(LAYOUT, address, read_key(theirs and other), Counter(), lambda *problem: said.append(problem[0]))
        with closing(node):
            if theirs == "our public half":
                node._socket.curve_serverkey = read_key(KEY).public
                node._socket.connect(address.replace("127.0.0.1", "localhost"))

                def refused_while_sending():
                    node._put(Message(0, 0, None, ApFrame(1, SYMBOLS)))
                    return source.counts()["refused"] > 4

                until(refused_while_sending)
            until(lambda: list(node.receive()) or (source.counts()["refused"] and "refused" in said))
            assert not node.connected
    assert frames.num_messages() == source.counts()["stale"] == 0


@pytest.mark.filterwarnings("ignore:.*dropped a message")
def test_bad_messages_from_a_peer_with_the_key_are_counted_and_take_no_memory(address):
    source, rng = jad.fronthaul_source(TESTBED, address, KEY), np.random.default_rng(7)
    whole = pack(LAYOUT, Message(-1, 0, None, ApFrame(1, SYMBOLS)))
    bad = [[rng.bytes(size)] for size in range(100)] + [[whole[:size]] for size in range(0, 1000, 10)] + [[whole] * 2]
    with running(source, "frames") as (frames,), zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.linger, (peer.curve_publickey, peer.curve_secretkey) = 0, read_key(KEY)
        peer.curve_serverkey = read_key(KEY).public
        peer.connect(address)
        memory = psutil.Process().memory_info().rss
        for parts in (*bad, [whole], [whole[:6] + b"\0\0" + whole[8:]], *[[bytes(60_000)]] * 4000):
            peer.send_multipart(parts, copy=False)
        until(lambda: source.counts()["oversized"] == 4000)
        assert psutil.Process().memory_info().rss < memory + 150 * 2**20
        peer.send(bytes(10**7))
        until(lambda: source.counts()["disconnected"])
        with running(sink := jad.fronthaul_sink(TESTBED, address, KEY)):
            until(lambda: send(sink, 5) or frames.num_messages())
    assert source.counts().items() >= {"malformed": 201, "foreign": 1}.items()
    assert source.counts()["stale"] >= 1


def test_frames_that_waited_while_the_receiver_stood_still_are_dropped(address):
    counts = Counter()
    with (
        closing(central.Central(LAYOUT, address, None, counts, lambda *_: None)) as receiver,
        closing(Node(LAYOUT, address, None, Counter(), print)) as node,
    ):
        until(lambda: (list(node.receive()), list(receiver.receive(0.01))) and node.connected)
        assert node.send(0, None, ApFrame(1, SYMBOLS))
        time.sleep(central.MAX_AGE_S + 0.1)
        until(lambda: list(receiver.receive(0.01)) or counts["stale"])
    assert counts["stale"] == 1


def exchange(receiver, node):
    """Let the node send frames until one arrives."""

    def arrived():
        list(node.receive())
        node.send(0, None, ApFrame(1, SYMBOLS))
        return list(receiver.receive(0.01))

    until(arrived)


def test_a_receiver_that_stood_still_with_a_full_queue_goes_on_and_blames_no_key(address, monkeypatch):
    monkeypatch.setattr("gnuradio.jad.link.node.SILENCE_S", 0.3)
    counts = Counter()
    with (
        closing(central.Central(LAYOUT, address, read_key(KEY), counts, lambda *_: None)) as receiver,
        closing(Node(LAYOUT, address, read_key(KEY), Counter(), lambda *_: None)) as node,
    ):
        exchange(receiver, node)
        for end in (receiver, node):  # libzmq's heartbeats abort the process, but only after many seconds.
            assert (end._socket.heartbeat_ivl, end._socket.tcp_keepalive) == (0, 1)
        resume_at = time.monotonic() + central.PAUSE_S + 0.2
        while time.monotonic() < resume_at:
            node.send(0, None, ApFrame(1, SYMBOLS))
            list(node.receive())
            time.sleep(0.001)
        monkeypatch.undo()
        exchange(receiver, node)
    assert counts["refused"] == 0 < counts["disconnected"]


def test_listening_at_a_path_replaces_only_a_dead_socket(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "file").write_text("results")
    (tmp_path / "link").symlink_to("absent")
    for name in ("file", "link"):
        with pytest.raises(OSError, match="it is not a socket"):
            central.Central(LAYOUT, f"ipc://~/{name}", None, Counter(), print)
    assert (tmp_path / "file").read_text() == "results"
    with socket.socket(socket.AF_UNIX) as crashed:
        crashed.bind(str(tmp_path / "socket"))
    counts = Counter()
    with closing(central.Central(LAYOUT, "ipc://~/socket", None, counts, print)) as receiver:
        with pytest.raises(OSError, match="another program is listening"):
            central.Central(LAYOUT, f"ipc://{tmp_path}/socket", None, Counter(), print)
        with closing(Node(LAYOUT, "ipc://~/socket", None, Counter(), print)) as node:
            exchange(receiver, node)
    assert counts["refused"] == 0


def test_a_receiver_listens_at_a_hosts_name_and_says_if_that_is_loopback(address, monkeypatch):
    resolve, said = socket.getaddrinfo, {}
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest: resolve({"lab.test": "127.0.0.1"}[host], *rest))
    by_name = address.replace("127.0.0.1", "lab.test")
    with (
        closing(central.Central(LAYOUT, by_name, None, Counter(), said.setdefault)) as receiver,
        closing(Node(LAYOUT, address, None, Counter(), print)) as node,
    ):
        exchange(receiver, node)
    assert "other machines cannot reach" in said["loopback"]


def test_addresses_are_checked(address):
    for open_one in ("tcp://*:5555", "tcp://0.0.0.0:5555", "tcp://[::]:5555", "tcp://eth0:5555"):
        with pytest.raises(ValueError, match="needs a key"):
            jad.fronthaul_source(TESTBED, open_one)
        with pytest.raises(ValueError, match="insecure is the text"):
            jad.fronthaul_source(TESTBED, open_one, insecure="False")
        jad.fronthaul_source(TESTBED, open_one, insecure=True)  # It listens only once it has started.
    for wrong in ("127.0.0.1:5555", "tcp://host", "tcp://host:70000", "udp://127.0.0.1:5", None):
        with pytest.raises(ValueError, match="must be tcp://HOST:PORT"):
            jad.fronthaul_sink(TESTBED, wrong)
        with pytest.raises(ValueError, match="must be tcp://HOST:PORT"):
            jad.fronthaul_source(TESTBED, wrong, insecure=True)
    first, second = (running(jad.fronthaul_source(TESTBED, address), "frames") for _ in range(2))
    with first, pytest.raises(RuntimeError, match="cannot listen"), second:
        pass


def test_health_tells_of_each_change_once():
    health, lost = Health(3), LOCKED._replace(locked=False, trouble="the beacon was lost")
    said = [*health.note_state(1, LOCKED, 0), *health.note_state(1, LOCKED, 1), *health.departures(2)]
    said += [
        *health.departures(3),
        *health.departures(4),
        *health.note_state(1, LOCKED, 5),
        *health.note_state(1, lost, 6),
    ]
    assert [each.removeprefix("access point 1 ") for each in said] == [
        "is here: locked",
        "is gone; 0 of 3 are left",
        "is back: locked",
        "has changed: not locked (the beacon was lost)",
    ]
    health.note_packet(5, {"snr_db": 20.04, "offset_hz": -7.0, "delay_s": 1.5e-6}, 6)
    assert list(map(user_cells, health.user_rows(8))) == [("5", "1", "20.0", "-7", "1.50", "2.0")]
    assert [row[1] for row in map(ap_cells, health.ap_rows(8))] == [
        "never seen",
        "not locked (the beacon was lost)",
        "never seen",
    ]
    (line,) = health.note_state(1, lost._replace(trouble="\x1b[2J"), 9)
    assert line.endswith(r"not locked (\x1b[2J)")


@pytest.mark.parametrize(("aps", "rows"), [(4, 24), (60, 24), (4, 0)])
def test_on_a_terminal_the_monitor_draws_one_table_and_erases_no_other_output(aps, rows):
    """UHD and GNU Radio write to the file descriptors, and UHD's O has no newline."""
    code = f"""
import os, sys, time, pmt
from gnuradio import blocks, gr, jad
from support import until
graph, monitor = gr.top_block(), jad.network_monitor(jad.FrameFormat(8, {aps}, 1, waveform=jad.Waveform()))
state = pmt.to_pmt(dict(ap=0, locked=True, beacon_snr_db=12.34))
graph.msg_connect(blocks.message_strobe(state, 10), "strobe", monitor, "state")
graph.start()
until(lambda: monitor._health._aps)
for text in (b"O", b"O", b"an overflow\\n"):
    monitor._show(time.monotonic())
    os.write(2, text)
monitor._show(time.monotonic())
print(*(f"packet {{n}}" for n in range(30)), sep="\\n")
graph.stop(), graph.wait()"""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", rows, 80 * bool(rows), 0, 0))
    env = {name: value for name, value in os.environ.items() if name not in ("LINES", "COLUMNS")}
    env |= {"TERM": "xterm", "PYTHONUTF8": "1", "PYTHONPATH": str(TOP / "tests")}
    stream = pyte.ByteStream(screen := pyte.HistoryScreen(80, 24, history=1000))
    with subprocess.Popen([sys.executable, "-c", code], stdin=theirs, stdout=theirs, stderr=theirs, env=env) as program:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while data := terminal.read(4096):
                stream.feed(data)
    scrolled = ["".join(line[column].data for column in range(80)) for line in screen.history.top]
    shown = [line.strip() for line in (*scrolled, *screen.display) if line.strip()]
    assert program.returncode == 0
    assert shown[0].endswith("access point 0 is here: locked")
    assert shown[1:32] == ["OOan overflow", *(f"packet {n}" for n in range(30))]
    assert "interference" in shown[33]
    assert [line.split()[0] for line in shown[36:]] == [str(ap) for ap in range(aps)]
    assert "12.3" in shown[36]
