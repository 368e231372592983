"""The link's examples, compiled by GRC."""

import ast
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest
import yaml
from gnuradio import jad
from gnuradio.jad.cli._flowgraph import run_flowgraph
from streams import compiled
from support import FIXTURES, JAD, TOP, run, until


def with_du_jad(name, folder):
    """A copy of the example in which DU-JAD's block is enabled, and turbo's is disabled."""
    graph = yaml.safe_load((TOP / "examples" / f"{name}.grc").read_text())
    for block in graph["blocks"]:
        block["states"]["state"] = {"turbo": "disabled", "du_jad": "enabled"}.get(block["name"], "enabled")
    (folder / f"{name}.grc").write_text(yaml.safe_dump(graph))
    return folder / f"{name}.grc"


@pytest.mark.parametrize("detector", ["turbo", "du_jad"])
def test_text_typed_in_the_link_example_arrives(tmp_path, detector):
    script = compiled("link", tmp_path, with_du_jad("link", tmp_path) if detector == "du_jad" else None)
    assert re.findall(r"jad\.(\w+)_detector", script.read_text()) == [detector]
    done = run(
        "xvfb-run",
        "-a",
        "-s",
        "-screen 0 1920x1080x24",
        sys.executable,
        TOP / "tests/blocks/drive_link.py",
        cwd=tmp_path,
    )
    assert "closed" in done.stdout


def free_ports(count):
    """The first of so many in a row, below those that the system hands out."""
    for first in range(21000 + os.getpid() % 1500 * count, 30000, count):
        with ExitStack() as stack:
            try:
                for port in range(first, first + count):
                    stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            except OSError:
                continue
            return first
    raise OSError


def run_until_printed(text, nodes, folder):
    """Run each flowgraph with its arguments, until one of them has printed the text."""
    with ExitStack() as stack:
        output = stack.enter_context((log := folder / "log").open("w"))
        for name, arguments in nodes.items():
            process = subprocess.Popen([JAD, "run", name, *map(str, arguments)], cwd=folder, stdout=output)
            stack.callback(process.wait)
            stack.callback(process.kill)
        until(lambda: text in log.read_text())


def test_the_separate_programs_close_the_loop_with_feedback(tmp_path):
    replace(jad.FrameFormat.load(TOP / "examples" / "testbed.json"), feedback=True).save(tmp_path / "testbed.json")
    address = f"tcp://127.0.0.1:{(port := free_ports(5)) + 4}"
    nodes = {name: ["--port", port, "--central", address] for name in ("air", "access_point")}
    # A user sends nothing but probes until a downlink has reached it.
    run_until_printed("Hello from user", nodes | {"central": ["--listen", address]}, tmp_path)


def test_the_programs_of_release_0_2_still_deliver_packets_through_the_stock_zeromq_blocks(tmp_path):
    address = f"tcp://127.0.0.1:{(port := free_ports(5)) + 4}"
    nodes = {"air": ["--port", port], "access_point": ["--port", port, "--central", address]}
    nodes["central"] = ["--listen", address]
    run_until_printed("(user . ", {FIXTURES / "release_0.2" / name: each for name, each in nodes.items()}, tmp_path)


def test_the_central_receiver_starts_on_a_cut_file_and_reopens_it_on_sighup(tmp_path):
    file, whole = tmp_path / "packets.jsonl", '{"time": 1, "payload": ""}\n'
    file.write_text(whole + '{"time": 2, "pay')
    command = [JAD, "run", "central", "--listen", "ipc://socket", "--output", file]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as central:
        try:
            until(lambda: file.read_text() == whole)
            file.rename(tmp_path / "old.jsonl")
            central.send_signal(signal.SIGHUP)
            until(file.exists)
        finally:
            central.terminate()
    assert central.returncode == 0


@pytest.mark.parametrize("name", ["air", "access_point"])
def test_a_port_that_a_stock_block_would_wrap_around_is_refused(name):
    with pytest.raises(ValueError, match="--port is 119001"):
        run_flowgraph(TOP / "examples" / f"{name}.grc", ["--port=119001"])


def test_packets_keep_coming_when_an_access_point_is_killed_and_it_rejoins(tmp_path):
    scripts = {name: compiled(name, tmp_path) for name in ("air", "access_point", "central")}
    port, log = free_ports(5), tmp_path / "central.log"
    address = f"tcp://127.0.0.1:{port + 4}"

    def more_packets(count=15):
        def frames():
            return [int(number) for number in re.findall(r'"frame": (\d+),', log.read_text())]

        before = len(frames())
        until(lambda: len(frames()) >= before + count)
        seen = frames()
        assert seen == sorted(seen)

    with ExitStack() as stack:

        def start(name, *arguments, output=subprocess.DEVNULL):
            process = subprocess.Popen(
                [sys.executable, scripts[name], *map(str, arguments)], stdout=output, stderr=output
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        central = start("central", "--listen", address, output=stack.enter_context(log.open("w")))
        air = start("air", "--port", port, "--central", address)
        points = [start("access_point", "--ap", ap, "--port", port, "--central", address) for ap in (0, 1)]
        more_packets()
        listening = [
            each.laddr.ip for p in (central, air) for each in psutil.Process(p.pid).connections() if not each.raddr
        ]
        assert set(listening) == {"127.0.0.1"}
        memory = psutil.Process(central.pid).memory_info().rss
        points[0].kill()
        until(lambda: "access point 0 is gone" in log.read_text())
        more_packets()
        start("access_point", "--ap", 0, "--port", port, "--central", address)
        more_packets()
        points[1].kill()
        more_packets(45)  # These can only have come through the one that was started again.
        assert psutil.Process(central.pid).memory_info().rss < memory + 30 * 2**20
        central.terminate()
        assert central.wait(60) == 0
    counts = ast.literal_eval(re.search(r"\{'fronthaul.*", log.read_text())[0])["joiner"]
    assert re.search("point 0 is here.*point 0 is gone.*point 0 is back", log.read_text(), re.DOTALL)
    assert 0 < counts["missing"][0] < counts["frames"] == counts["missing"][2]
