"""Packets as JSON lines, pcap and UDP."""

import json
import os
import shutil
import socket
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, jad, pdu
from gnuradio.jad.link.outlets import open_outlet
from support import FIXTURES, TOP, cli, json_lines, refused, run, start_tree, until

META = {"user": 5, "frame": 77, "snr_db": 21.5, "offset_hz": -30.0, "delay_s": 1e-6}


def packet(payload=b"hi\0", **more):
    return pmt.cons(pmt.to_pmt(META | more), pmt.init_u8vector(len(payload), list(payload)))


def written(sink, *messages):
    graph = gr.top_block()
    graph.msg_connect(pdu.pdu_remove(pmt.PMT_NIL), "pdus", sink, "packets")
    for message in messages:
        sink.to_basic_block()._post(pmt.intern("packets"), message)
    graph.start()
    graph.stop()
    graph.wait()
    return sink.counts()


def dissected(file, *fields):
    """What tshark reads. It runs no Lua for root, so it then takes another user's place."""
    other = {"user": 65534, "env": {"PATH": os.environ["PATH"], "HOME": "/"}} if os.geteuid() == 0 else {}
    command = ["tshark", "-r", "-", "-X", "lua_script:jad.lua", "-T", "fields", *(f"-ejad.{name}" for name in fields)]
    with tempfile.TemporaryDirectory() as folder, Path(file).open("rb") as capture:
        Path(shutil.copy(TOP / "examples" / "jad.lua", folder)).chmod(0o644)
        Path(folder).chmod(0o755)
        return [line.split("\t") for line in run(*command, stdin=capture, cwd=folder, **other).stdout.splitlines()]


def test_tshark_finds_the_fields_in_a_file_that_was_appended_to(tmp_path):
    shutil.copy(FIXTURES / "packets_v1.pcap", file := tmp_path / "a.pcap")
    written(jad.packet_sink(file), packet(b"\xff", user=6, snr_db=3.0))
    assert dissected(file, "user", "frame", "snr_db", "offset_hz", "payload") == [
        ["5", "77", "21.5", "-30", "686900"],
        ["6", "77", "3", "-30", "ff"],
    ]


def test_a_message_from_a_pool_has_its_number_in_a_record_of_version_2(tmp_path):
    shutil.copy(FIXTURES / "packets_v2.pcap", file := tmp_path / "a.pcap")
    written(jad.packet_sink(file), packet(b"", number=2**35, pilot=0, maybe_repeated=True), packet(number=3))
    assert dissected(file, "version", "user", "number", "pilot", "maybe_repeated", "payload") == [
        ["2", "4000000000", "9", "1023", "0", "6869"],
        ["2", "5", str(2**35), "0", "1", ""],
        ["1", "5", "", "", "0", "686900"],
    ]


@pytest.mark.parametrize("reads_on", [False, True])
def test_a_pipe_has_a_long_record_only_with_its_last_byte(tmp_path, reads_on):
    os.mkfifo(tmp_path / "pipe")
    reader, answers = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), []
    with closing(open_outlet(str(tmp_path / "pipe"), b"")) as outlet:
        outlet.send(bytes(100_000), answers.append)
        assert answers == []
        os.read(reader, 100_000) if reads_on else os.close(reader)
        outlet.attend()
    assert answers == [reads_on]
    assert not reads_on or os.close(reader) is None


def test_detect_writes_the_packets_that_it_prints(tmp_path):
    printed = json_lines(cli("detect", "capture.sigmf", "--json", "--pcap", tmp_path / "a.pcap").stdout)
    expected = [[str(each[name]) for name in ("user", "frame", "payload")] for each in printed]
    assert dissected(tmp_path / "a.pcap", "user", "frame", "payload") == expected != []
    assert "must end in .pcap" in refused("detect", "capture.sigmf", "--pcap", tmp_path / "a.json")


def test_json_lines_keep_text_as_text_and_bad_messages_are_counted(tmp_path):
    good = [
        packet('"21 °C"\n\0'.encode(), channel=np.array([1j], "c8")),
        packet(b"\x1b[2J", snr_db=np.nan, frame=2**33),
    ]
    odd_key = pmt.cons(pmt.dict_add(pmt.car(packet()), pmt.from_long(3), pmt.PMT_T), pmt.cdr(packet()))
    bad = [pmt.PMT_T, packet(user="a"), packet(user=-1), odd_key]
    with pytest.warns(RuntimeWarning, match="not a PDU"):
        counts = written(jad.packet_sink(tmp_path / "a.jsonl"), *bad, *good)
    first, second = json_lines((tmp_path / "a.jsonl").read_text())
    assert first.items() >= (META | {"text": '"21 °C"\n', "channel": [[0, 1]]}).items()
    assert (second["payload"], second["snr_db"], "text" in second) == ("1b5b324a", None, False)
    assert counts == {"written": 2, "dropped": 0, "malformed": 4}


def test_udp_carries_json_or_the_payload():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        for encoding in ("auto", "payload"):
            written(jad.packet_sink(f"udp://127.0.0.1:{listener.getsockname()[1]}", encoding), packet())
        assert (json.loads(listener.recv(999))["user"], listener.recv(999)) == (5, b"hi\0")


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_udp_to_a_name_reaches_its_listener_in_either_family(monkeypatch, host):
    """Where there is no IPv6, two loopback addresses of IPv4 stand for the two families."""
    addresses, family = ["::1", "127.0.0.1"], socket.AF_INET6 if ":" in host else socket.AF_INET
    if not has_ipv6():
        addresses, family, host = ["127.0.0.2", "127.0.0.1"], socket.AF_INET, "127.0.0.1"
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *a, **k: [resolve(each, *a, **k)[0] for each in addresses])
    with socket.socket(family, socket.SOCK_DGRAM) as listener:
        listener.bind((host, 0))
        listener.settimeout(60)
        with closing(open_outlet(f"udp://localhost:{listener.getsockname()[1]}", b"")) as outlet:
            assert all(outlet.write(record) for record in (b"1", b"2", b"3"))
            assert [listener.recv(9) for _ in range(3)] == [b"1", b"2", b"3"]
            listener.close()
            assert not outlet.write(b"nobody listens")


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


@pytest.mark.filterwarnings("ignore:.*was cut off")
@pytest.mark.parametrize("name", ["a.jsonl", "a.pcap"])
def test_a_file_that_was_cut_anywhere_keeps_its_whole_records(tmp_path, name):
    file, is_pcap = tmp_path / name, name.endswith("pcap")
    written(jad.packet_sink(file), packet(b"ab"))
    first = file.read_bytes()
    written(jad.packet_sink(file), packet(b"cd"))
    both, header = file.read_bytes(), first[:24] * is_pcap
    lost_newline = not is_pcap  # A line that lacks only its newline is whole.
    for content in (*(both[:length] for length in range(len(both) + 1)), both + bytes(100)):
        file.write_bytes(content)
        kept = next((each for each in (both, first) if len(each) <= len(content) + lost_newline), header)
        with closing(open_outlet(str(file), header)) as outlet:
            outlet.write(b"next")
        assert file.read_bytes() == kept + b"next"
    file.write_bytes(both[:-5])
    with pytest.warns(UserWarning, match="was cut off"):
        open_outlet(str(file), header).close()


def test_a_rotated_file_goes_on_under_its_name_with_a_header(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file, old = tmp_path / "a.pcap", tmp_path / "old"
    with closing(open_outlet("~/a.pcap", b"header ")) as outlet:
        file.rename(old)
        outlet.write(b"1")
        outlet.reopen()
        outlet.write(b"2")
        assert (old.read_bytes(), file.read_bytes()) == (b"header 1", b"header 2")
        file.write_bytes(b"")  # As logrotate's copytruncate does.
        outlet.write(b"3")
    assert file.read_bytes() == b"header 3"


def test_a_pipe_never_holds_up_the_flowgraph(tmp_path):
    os.mkfifo(pipe := tmp_path / "live.pcap")
    with pytest.warns(RuntimeWarning, match="did not take a packet"):
        assert written(jad.packet_sink(pipe), packet())["dropped"] == 1
        with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
            counts = written(jad.packet_sink(pipe), *[packet(bytes(1000))] * 200)
            (tmp_path / "read.pcap").write_bytes(reader.read())
    assert 20 < counts["written"] == len(dissected(tmp_path / "read.pcap", "user")) == 200 - counts["dropped"] < 200


def test_each_reader_of_a_pipe_gets_the_header_and_whole_records(tmp_path):
    os.mkfifo(pipe := tmp_path / "live.pcap")
    outlet, record = open_outlet(str(pipe), b"header"), bytes(100_000)  # That is more than a pipe holds.
    for _ in range(2):
        with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
            outlet.attend()
            assert reader.read() == b"header"
            assert outlet.write(record)
            first = reader.read()
            outlet.attend()
            assert first + reader.read() == record
        outlet.attend()
    outlet.close()


def test_a_handler_that_fails_stops_the_flowgraph(monkeypatch):
    monkeypatch.setattr(jad.packet_sink, "_encoded", lambda *_: 1 / 0)
    graph, sink = gr.top_block(), jad.packet_sink()
    graph.msg_connect(blocks.message_strobe(packet(), 10), "strobe", sink, "packets")
    with pytest.raises(RuntimeError, match="packet_sink failed: ZeroDivisionError"):
        graph.run()


def test_a_file_of_another_kind_is_left_alone(tmp_path):
    others = {"a.txt": b"my notes\n", "a.key": (FIXTURES / "key_v1.json").read_bytes(), "a.jsonl": b'{"mine": 1}\n'}
    pcap, line = (FIXTURES / "packets_v1.pcap").read_bytes(), b'{"payload": ""}\n'
    others |= {"b.txt": b"my notes", "b.jsonl": b'{"time": 1}', "c.jsonl": line + b"my notes", "zeros": bytes(99)}
    others |= {"a.pcap": b"my notes", "b.pcap": pcap + b"damage in the middle" + pcap[24:]}
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(RuntimeError, match="cannot add to"):
            written(jad.packet_sink(tmp_path / name), packet())
        assert (tmp_path / name).read_bytes() == content
    for arguments in (
        ["tcp://a:1"],
        ["udp://a:119001"],
        ["a.pcap", "json"],
        ["a", "payload"],
        ["udp://127.0.0.1:9", "pcap"],
        [""],
    ):
        with pytest.raises(ValueError):
            jad.packet_sink(*arguments)


def test_files_are_whole_after_sigterm(tmp_path):
    code = """
from gnuradio import blocks, gr, jad
graph, fmt = gr.top_block(), jad.FrameFormat(32, 4, 4, 16, 48)
detector = jad.turbo_detector(fmt)
graph.connect(jad.cell_free_source(jad.Scenario(fmt, area_m=60)), detector, blocks.null_sink(32))
for name in ("a.jsonl", "a.pcap"):
    graph.msg_connect(detector, "packets", jad.packet_sink(name), "packets")
graph.run()"""
    with start_tree(sys.executable, "-c", code, cwd=tmp_path) as program:
        try:
            until(lambda: (tmp_path / "a.pcap").exists() and (tmp_path / "a.pcap").stat().st_size > 5000)
        finally:
            program.terminate()
    assert min(len(json_lines((tmp_path / "a.jsonl").read_text())), len(dissected(tmp_path / "a.pcap", "user"))) > 20
