"""Devices with keys join a pool on the stand-in radios, and their messages go to a real broker."""

import json
import random
import re
import socket
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import click
from broker import Broker
from crowd import FORMAT
from rehearsal import Testbed, free_port, scraped
from support import cli

WAITING = 4


class PoolTestbed(Testbed):
    """`fates` has each text that a device's node has answered."""

    def __init__(self, folder, slow, devices, seed):
        super().__init__(folder, slow)
        rng = random.Random(seed)
        replace(FORMAT, network_id=rng.getrandbits(16)).save(self.folder / "testbed.json")
        self.ports = {rng.getrandbits(32): free_port(socket.SOCK_DGRAM) for _ in range(devices)}
        self.broker, self.metrics = self.enter_context(Broker(self.folder)), free_port()
        self.sent, self.fates = defaultdict(list), {}
        self.udp.setblocking(False)

    def start_central(self):
        super().start_central(f"--output {self.broker.url} --metrics {self.metrics}")

    def start_all(self):
        self.start_central()
        fronthaul = f"--central {self.address} --key network.key"
        self.start("beacon", f"uhd_beacon --device serial=9 {fronthaul}")
        self.start("ap", f"uhd_access_point --antennas 2 --device serial=1 {fronthaul}")
        for serial, (address, port) in enumerate(self.ports.items(), 2):
            cli("keygen", "--user", address, cwd=self.folder)
            options = f"--port {port} --key user-{address}.key --device serial={serial},offset_hz={300 * serial}"
            self.start(f"user{address}", f"uhd_user --user {address} --lead 0.05 {options}")
        self.wait_for(lambda: re.search("point 0 .*: locked", self.log("central")))
        self.wait_for(lambda: all(f":{port:04X} " in Path("/proc/net/udp").read_text() for port in self.ports.values()))

    def exchange(self, count, meanwhile=()):
        """Each device sends so many more texts. `meanwhile` maps numbers of answers to what must then happen."""
        goal, before, events = len(self.sent[min(self.ports)]) + count, len(self.fates), dict(meanwhile)

        def step():
            for address, port in self.ports.items():
                texts = self.sent[address]
                if len(texts) < goal and sum(each not in self.fates for each in texts) < WAITING:
                    texts.append(f"{address} says {len(texts)}")
                    self.udp.sendto(texts[-1].encode(), ("127.0.0.1", port))
            try:
                answer = json.loads(self.udp.recv(2**16))
                self.fates[answer["text"]] = answer["delivered"]
                events.pop(len(self.fates) - before, lambda: None)()
            except BlockingIOError:
                pass
            return len(self.fates) == goal * len(self.ports)

        self.wait_for(step, 120 + count * self.slow * 2)
        confirmed = {text for text, delivered in self.fates.items() if delivered}
        self.wait_for(lambda: confirmed <= {each["text"] for each in self.broker.records()}, 20)

    def arrived(self):
        texts = defaultdict(list)
        for record in self.broker.records():
            texts[record["user"]].append(record["text"])
        return texts

    def restart_broker(self):
        self.broker.kill()
        time.sleep(self.slow)
        self.broker.start()

    def restart_central(self):
        node = self.nodes.pop("central")
        node.kill()
        node.wait()
        self.start_central()


@click.command(help=__doc__)
@click.option("--slow", default=3, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(slow, seed):
    with tempfile.TemporaryDirectory() as folder, PoolTestbed(folder, slow, 3, seed) as testbed:
        testbed.start_all()
        started = time.monotonic()
        testbed.exchange(100)
        print(f"{sum(testbed.fates.values())} of 300 confirmed in {(time.monotonic() - started) / slow:.0f} s.")
        print("All arrived once and in order:", testbed.arrived() == testbed.sent)
        print("Metrics:", {" ".join(name): value for name, value in scraped(testbed.metrics).items() if value})
        testbed.exchange(30, {20: testbed.restart_broker, 50: testbed.restart_central})
        texts = [each["text"] for each in testbed.broker.records()]
        print(f"With both killed: {sum(testbed.fates.values())} of 390 confirmed, and each of those is at the broker.")
        print(f"{len(set(texts))} arrived, and {len(texts) - len(set(texts))} of them twice.")


if __name__ == "__main__":
    main()
