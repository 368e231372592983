"""The radio examples, unchanged, on the stand-in radios. Run this file for the figures in docs/testbed.md."""

import ast
import os
import re
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

import click
import psutil
from gnuradio import jad
from prometheus_client.parser import text_string_to_metric_families
from support import JAD, TOP, cli, json_lines, until

ADVANCE_S = 40 / 960e3
"""The delay of a stand-in's receiving and transmitting filters."""
CASES = {
    "uhd": {"points": ["uhd_access_point --antennas 2", "uhd_access_point --device channels=1,pps=0,offset_hz=900"]},
    "rtl-sdr": {"points": ["soapy_access_point --device serial=1", "soapy_access_point --device serial=2"]},
    "faults": {
        "points": ["uhd_access_point --antennas 2 --device overflow_every_s=1.3", "soapy_access_point"],
        "user": "offset_hz=-1500,rate=960002.4576,overflow_every_s=1.7",
        "beacon": "underflow_every_s=2.3",
    },
    "other rates": {
        "points": ["uhd_access_point --device rate=961538.46", "soapy_access_point --driver hackrf --sample-rate 2e6"],
        "user": "rate=961538.46",
        "beacon": "rate=961538.46",
    },
}


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def scraped(port):
    """The metrics at this port, by their names and labels, as Prometheus's client parses them."""
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/metrics")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


class Testbed(ExitStack):
    """Nodes in one folder, with one key and an air of their own. They end with it."""

    __test__ = False

    def __init__(self, folder, slow, feedback=False):
        super().__init__()
        self.folder, self.slow, self.nodes = Path(folder), slow, {}
        self.address, self.port = f"tcp://127.0.0.1:{free_port()}", free_port(socket.SOCK_DGRAM)
        self.udp = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.feedback, fmt = feedback, jad.FrameFormat.load(TOP / "examples" / "testbed.json")
        replace(fmt, feedback=feedback).save(self.folder / "testbed.json")
        cli("keygen", cwd=folder)

    def start(self, name, line):
        env = os.environ | {"JAD_AIR": str(self.folder / "air"), "OPENBLAS_NUM_THREADS": "1"}
        command = [JAD, "run", "--rehearse", "--slow", str(self.slow), *line.split()]
        with (self.folder / f"{name}.log").open("w") as log:
            self.nodes[name] = node = subprocess.Popen(command, cwd=self.folder, env=env, stdout=log, stderr=log)
        self.callback(node.wait)
        self.callback(node.kill)

    def start_central(self, options="--output packets.jsonl"):
        self.start("central", f"central --listen {self.address} --key network.key {options}")

    def start_all(self, points, user="offset_hz=-1500", beacon="serial=1"):
        self.start_central()
        self.start("beacon", f"uhd_beacon --device {beacon} --central {self.address} --key network.key")
        for ap, line in enumerate(points):
            self.start(f"ap{ap}", f"{line} --ap {ap} --central {self.address} --key network.key")
        advance = "" if self.feedback else f"--advance {ADVANCE_S}"
        self.start("user", f"uhd_user --user 5 --port {self.port} {advance} --device {user}")
        for ap in range(len(points)):
            self.wait_for(lambda ap=ap: re.search(f"point {ap} .*: locked", self.log("central")))
        self.get_through()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def wait_for(self, condition, seconds=120):
        def done():
            for name, node in self.nodes.items():
                assert node.poll() is None, f"{name} has ended: {self.log(name)[-2000:]}"
            return condition()

        until(done, seconds)

    def received(self):
        file = self.folder / "packets.jsonl"
        return json_lines(file.read_text().rpartition("\n")[0]) if file.exists() else []

    def send(self, text, gap_s):
        self.udp.sendto(text.encode(), ("127.0.0.1", self.port))
        time.sleep(gap_s * self.slow)

    def get_through(self, text="hello"):
        """Repeat a datagram until it arrives."""
        self.wait_for(lambda: self.send(text, 0.1) or text in [each.get("text") for each in self.received()])

    def deliver(self, count):
        """Send so many datagrams, and return the packets of those that arrive.

        With feedback, a user sends one message in each round trip. So at most 20 are left waiting.
        """
        for number in range(count):
            if self.feedback:
                self.wait_for(lambda number=number: self.log("user").count('"packet ') >= number - 20)
            self.send(f"packet {number}", 0.03)
        self.get_through("the end")
        return [each for each in self.received() if each.get("text", "").startswith("packet")]

    def stop(self, name):
        """The counts that the node prints when it ends."""
        (node := self.nodes.pop(name)).terminate()
        assert node.wait(60) == 0, f"{name} ended with status {node.returncode}: {self.log(name)[-2000:]}"
        return next(map(ast.literal_eval, re.findall(r"\{'.*", self.log(name))), None)


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--packets", default=300, show_default=True)
@click.option("--slow", default=1, show_default=True)
@click.option("--feedback", is_flag=True, help="Use a format with feedback, and give the user no --advance.")
def main(cases, packets, slow, feedback):
    for case in cases or CASES:
        with tempfile.TemporaryDirectory() as folder, Testbed(folder, slow, feedback) as testbed:
            testbed.start_all(**CASES[case])
            processes = {name: psutil.Process(node.pid) for name, node in testbed.nodes.items()}
            for process in processes.values():
                process.cpu_percent()
            arrived = testbed.deliver(packets)
            seconds = (arrived[-1]["time"] - arrived[0]["time"]) / slow
            cores = {name: round(each.cpu_percent() * slow / 100, 2) for name, each in processes.items()}
            print(f"{case}: {len({each['text'] for each in arrived})} of {packets} arrived in {seconds:.1f} s.")
            print("  cores:", cores)
            print("  delays (µs):", *(f"{1e6 * arrived[at]['delay_s']:.2f}" for at in (0, -1)))
            for name in ("user", "central"):
                print(f"  {name}:", testbed.stop(name), *set(re.findall("warning: .*", testbed.log(name))))


if __name__ == "__main__":
    main()
