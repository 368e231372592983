"""Keeping networks apart, by their ids and by their keys, with signals and under GNU Radio's scheduler."""

import json
import socket
from dataclasses import replace

import numpy as np
import pmt
import pytest
from crowd import FORMAT as POOL
from gnuradio import blocks, channels, gr, jad
from gnuradio.jad.air.history import History
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.air.timing import BeaconTiming
from gnuradio.jad.blocks._base.pdus import bytes_pdu
from radio import PERIOD, RATE, TESTBED, received
from rehearsal import free_port
from stock_loop import Clock
from support import FIXTURES, cli, json_lines, refused

pytestmark = pytest.mark.filterwarnings("ignore:.*(holds interference|does not fit the format|seems to hold more)")
FORMAT = replace(POOL, aps=1, antennas_per_ap=4, network_id=7)
ADDRESS = 0xFEDCBA98


@pytest.mark.parametrize("fmt", [replace(FORMAT, pool=None, users=64, pilots=None), FORMAT], ids=["own pilots", "pool"])
def test_packets_of_another_network_are_ignored_and_named(tmp_path, fmt):
    frames = [jad.Scenario(fmt, active_users=2, area_m=60).frame(7, index) for index in range(2)]
    for network_id, expected in ((7, set(frames[0].packets)), (0, set()), (6, set()), (2**15 + 7, set())):
        assert (
            set(jad.make_detector("turbo", replace(fmt, network_id=network_id))(frames[0].received).packets) == expected
        )
    other = replace(fmt, network_id=9)
    other.save(tmp_path / "other.json")
    np.save(tmp_path / "a.npy", [each.received for each in frames])
    done = cli("detect", tmp_path / "a.npy", "--format", tmp_path / "other.json", "--json")
    assert (done.stdout, done.stderr.count("another network, with the network_id 7")) == ("", 1)
    graph, samples = gr.top_block(), np.concatenate([each.received.T.ravel() for each in frames])
    graph.connect(blocks.vector_source_c(samples, vlen=4 * 220), jad.turbo_detector(other), blocks.null_sink(fmt.users))
    with pytest.warns(RuntimeWarning, match="another network, with the network_id 7"):
        graph.run()


@pytest.mark.parametrize("code", [None, "1/2"])
def test_the_id_is_stored_and_changes_the_networks_number(tmp_path, code):
    plain = replace(TESTBED, code=code)
    fmt = replace(plain, network_id=0x1234)
    assert (Layout(fmt).network, fmt == plain) == (Layout(plain).network ^ 0x1234, False)
    fmt.save(tmp_path / "a.json")
    cli("record", tmp_path / "a.sigmf", "--format", tmp_path / "a.json", "--frames", 1)
    assert jad.FrameFormat.load(tmp_path / "a.json") == jad.Recording(tmp_path / "a.sigmf").format == fmt
    assert "network_id is 3, but" in refused("detect", tmp_path / "a.sigmf", "--network-id", 3)
    for wrong in (-1, 65536, 1.5, "7"):
        with pytest.raises(ValueError, match="network_id is"):
            replace(plain, network_id=wrong)


def test_the_id_masks_the_crc():
    """As in the specification."""
    plain = jad.FrameFormat(pool=4096, data_len=48, code="1/2")
    assert replace(plain, network_id=7).pilot_of(b"JAD") == plain.pilot_of(b"JAD") ^ 7 * 0x9E3779B1 % 4096 == 2334


@pytest.mark.parametrize("own", [False, True])
def test_a_node_names_a_foreign_beacon_and_finds_its_own_beside_a_stronger_one(own):
    layout, rng = Layout(TESTBED), np.random.default_rng(7)
    foreign = np.concatenate([jad.beacon(replace(TESTBED, network_id=7), 500 + number) for number in range(6)])
    ours = np.roll(np.concatenate([jad.beacon(TESTBED, number) for number in range(6)]), 5000)
    timing = BeaconTiming(layout, history := History(layout, 1))
    numbers = []
    for piece in np.split(received(3 * foreign + own * ours, rng, snr_db=5), 6, axis=1):
        history.add(piece)
        numbers += [period.number for period in timing.periods()]
    assert numbers[-3:] == [3, 4, 5] * own
    assert own or timing.trouble == "the beacon is of another format or network"


@pytest.fixture
def keys(tmp_path):
    cli("keygen", cwd=tmp_path)
    cli("keygen", "--user", hex(ADDRESS), "device.key", cwd=tmp_path)
    return tmp_path / "network.key", tmp_path / "device.key"


def network(user, key, output, periods=10**6):
    """A flowgraph around the block `user`, which takes the beacon and gives its bursts."""
    graph, beacon = gr.top_block(), jad.beacon_source(FORMAT, periods, filtered=True)
    detector, joiner, point = (
        jad.turbo_detector(FORMAT, None, threads=1),
        jad.frame_joiner(FORMAT, 60),
        jad.access_point(FORMAT, 0),
    )
    graph.connect(beacon, clock := Clock([], detector), user, (air := blocks.add_cc(), 1))
    graph.connect(clock, air)
    graph.clock = clock  # GNU Radio does not keep a plain Python block alive.
    for antenna in range(4):
        graph.connect(air, channels.channel_model(0.01, 0, 1, [1j**antenna], 1 + antenna), (point, antenna))
    graph.msg_connect(point, "frames", joiner, "frames")
    graph.connect(joiner, detector, blocks.null_sink(FORMAT.users))
    assembler, sink = jad.message_assembler(FORMAT, key=key, await_output=True), jad.packet_sink(output)
    graph.msg_connect(detector, "packets", assembler, "packets")
    graph.msg_connect(assembler, "acks", beacon, "acks")
    graph.msg_connect(assembler, "messages", sink, "packets")
    graph.msg_connect(sink, "written", assembler, "written")
    return graph, assembler


def exchanged(graph, port, *datagrams):
    """The answers of the user's node."""
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.settimeout(120)
        for datagram in datagrams:
            application.sendto(datagram, ("127.0.0.1", port))
        graph.start()
        try:
            return [json.loads(application.recv(2**16)) for _ in datagrams]
        finally:
            graph.stop()
            graph.wait()


def device(port, key):
    return jad.user_transmitter(FORMAT, ADDRESS, continuous=True, messages=True, udp_port=port, key=key, filtered=True)


class Player(gr.sync_block):
    """Plays recorded samples in step with its input."""

    def __init__(self, samples):
        super().__init__("player", [np.complex64], [np.complex64])
        self.samples = samples

    def work(self, inputs, outputs):
        outputs[0][:] = self.samples.take(self.nitems_read(0) + np.arange(len(outputs[0])), mode="clip")
        return len(outputs[0])


def test_a_device_is_confirmed_and_a_recording_of_its_bursts_delivers_nothing(tmp_path, keys):
    port, output, tape = free_port(socket.SOCK_DGRAM), tmp_path / "messages.jsonl", blocks.vector_sink_c()
    sender = device(port, keys[1])
    graph, _ = network(sender, keys[0], output)
    graph.connect(sender, tape)
    answers = exchanged(graph, port, b"open the door", b"close it")
    records = json_lines(output.read_text())
    assert [(each["user"], each["text"]) for each in records] == [(ADDRESS, "open the door"), (ADDRESS, "close it")]
    assert [(each["delivered"], each["number"]) for each in answers] == [(True, each["number"]) for each in records]

    bursts = np.array(tape.data(), np.complex64)
    graph, assembler = network(player := Player(bursts), keys[0], output, len(bursts) // PERIOD + 3)
    graph.run()
    assert (json_lines(output.read_text()), assembler.counts()["replayed"] >= 2) == (records, True)

    beacons = np.concatenate([jad.beacon(FORMAT, number) for number in range(len(bursts) // PERIOD + 1)])
    air = received(player.samples + beacons[: len(bursts)], np.random.default_rng(7), snr_db=28, antennas=4)
    air.T.tofile(tmp_path / "ap.cf32")
    FORMAT.save(tmp_path / "format.json")
    detect = ("detect", "--air", "ap.cf32", "--format", "format.json", "--messages", "--json")
    printed = json_lines(cli(*detect, "--key", "network.key", cwd=tmp_path).stdout)
    assert [(each["number"], each["payload"]) for each in printed] == [
        (each["number"], each["payload"]) for each in records
    ]
    assert cli(*detect, cwd=tmp_path).stdout == ""


def test_a_device_of_a_network_with_another_key_is_not_confirmed(tmp_path, keys):
    cli("keygen", "other.key", cwd=tmp_path)
    port, output = free_port(socket.SOCK_DGRAM), tmp_path / "messages.jsonl"
    graph, assembler = network(device(port, keys[1]), tmp_path / "other.key", output)
    with pytest.warns(RuntimeWarning, match=f"in the name of device {ADDRESS}|is given up"):
        (answer,) = exchanged(graph, port, b"let me in")
    assert (answer["delivered"], output.read_text(), assembler.counts()["forged"] > 0) == (False, "", True)


def test_nothing_is_confirmed_while_nobody_listens_at_the_udp_port():
    port = free_port(socket.SOCK_DGRAM)
    graph, _ = network(device(port, None), None, f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}")
    with pytest.warns(RuntimeWarning) as caught:
        (answer,) = exchanged(graph, port, b"21.5 C")
    assert (answer["delivered"], answer["text"]) == (False, "21.5 C")
    assert any("nobody listens at that UDP port" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore:.*refused a PDU")
def test_without_feedback_a_datagram_is_answered_when_it_leaves_or_is_refused():
    port, graph = free_port(socket.SOCK_DGRAM), gr.top_block()
    sender = jad.user_transmitter(TESTBED, 3, "clock", continuous=True, udp_port=port)
    graph.connect(sender, blocks.throttle(gr.sizeof_gr_complex, RATE), blocks.null_sink(gr.sizeof_gr_complex))
    answers = exchanged(graph, port, b"far too long for one packet", b"short")
    assert [(each["text"], each["delivered"]) for each in answers] == [
        ("far too long for one packet", False),
        ("short", None),
    ]


def test_single_packets_choose_their_pilots_and_the_block_keeps_its_duty_cycle():
    fmt, graph, tape = replace(FORMAT, feedback=False), gr.top_block(), blocks.vector_sink_c()
    sender = jad.user_transmitter(fmt, timing="clock", continuous=True, filtered=True, duty_cycle=0.05)
    payloads = [bytes([number]) * fmt.payload_len for number in range(20)]
    for payload in payloads:
        sender.to_basic_block()._post(pmt.intern("pdus"), bytes_pdu({}, payload))
    graph.connect(sender, blocks.head(gr.sizeof_gr_complex, 30 * PERIOD), tape)
    graph.run()
    periods = np.array(tape.data()).reshape(30, PERIOD)
    assert 0.03 < np.mean(periods != 0) <= 0.05
    for period, payload in zip(periods[periods.any(axis=1)], payloads, strict=False):
        assert period == pytest.approx(jad.burst(fmt, fmt.pilot_of(payload), payload, filtered=True), abs=1e-6)


def test_a_devices_key_is_derived_private_and_checked(tmp_path, keys):
    cli("keygen", "--user", ADDRESS, cwd=tmp_path)
    assert (tmp_path / f"user-{ADDRESS}.key").read_text() == keys[1].read_text()
    assert keys[1].stat().st_mode & 0o777 == 0o600
    assert "from 0 to 4294967295" in refused("keygen", "--user", 2**32, cwd=tmp_path)
    assert "exists" in refused("keygen", "--user", 5, "network.key", cwd=tmp_path)
    assert "holds a 'device key'" in refused("keygen", "--user", 5, "--key", "device.key", cwd=tmp_path)
    assert "--key is for --user" in refused("keygen", "--key", "a.key", cwd=tmp_path)
    stored_key = json.loads(keys[1].read_text())
    (tmp_path / "damaged.key").write_text(json.dumps(stored_key | {"secret": stored_key["secret"][::-1]}))
    jad.user_transmitter(FORMAT, 5, messages=True, key=FIXTURES / "device_key_v1.json")
    for cause, make in {
        f"the key of device {ADDRESS}, but user is 5": lambda: jad.user_transmitter(
            FORMAT, 5, messages=True, key=keys[1]
        ),
        "holds a 'fronthaul key'": lambda: device(None, keys[0]),
        "it is damaged": lambda: device(None, tmp_path / "damaged.key"),
        "key needs messages=True": lambda: jad.user_transmitter(FORMAT, ADDRESS, key=keys[1]),
        "with a pool and with feedback": lambda: jad.message_assembler(TESTBED, key=keys[0]),
        "one burst in a minute": lambda: jad.user_transmitter(FORMAT, duty_cycle=1e-6),
        "duty_cycle is 10": lambda: jad.user_transmitter(FORMAT, duty_cycle=10),
        "at least 10 bytes": lambda: jad.message_assembler(replace(FORMAT, payload_len=9)),
    }.items():
        with pytest.raises(ValueError, match=cause):
            make()
