"""Devices that share a pool, over a link without signals. Run this file for the figures in docs/messages.md."""

import gc
import random
import sys
from collections import Counter, defaultdict
from functools import lru_cache
from types import FunctionType, ModuleType
from unittest.mock import patch

import click
from gnuradio import jad
from gnuradio.jad.link import feedback, sender
from gnuradio.jad.link.feedback import Announcer, Receipt, packet_name
from gnuradio.jad.link.reception import Reception
from gnuradio.jad.link.sealing import device_key

FORMAT = jad.FrameFormat(1024, 4, 2, 20, 200, pool=1024, waveform=jad.Waveform(), code="1/2", feedback=True)
SECRET = bytes(range(32))
CAPACITY, ROUND_TRIP, MOST_BYTES = 255, 3, 2**26


def size_of(root):
    """The bytes of all that `root` refers to, without code and without the format."""
    seen, waiting, total = {id(FORMAT)}, [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += gc.get_referents(each)
    return total


class Crowd:
    """Each device wakes, sends its messages, and sleeps. Every message is unique.

    Attributes:
        sent: each message's address. fates: what its device has reported. arrived: what the output has, in order.
        air: every payload that was sent. sizes: the receiver's bytes, now and then.
    """

    def __init__(self, seed, loss=0.2, keyed=False, at_least_once=False, output_loss=0.0):
        self.rng, self.loss, self.keyed = random.Random(seed), loss, keyed
        self.at_least_once, self.output_loss = at_least_once, output_loss
        self.sent, self.fates, self.arrived, self.air, self.sizes = {}, {}, [], [], []
        self.awake, self.events, self.warnings = {}, Counter(), {}
        self.frame = self.period = 0
        self.restart_beacon()
        self.restart_receiver()

    def restart_beacon(self):
        self.period, self.announcer = 0, Announcer(FORMAT, CAPACITY, 20)

    def restart_receiver(self):
        secret = SECRET if self.keyed else None
        self.reception = Reception(FORMAT, self.warnings.setdefault, self.at_least_once, secret, await_output=True)
        self.receipts, self.unwritten = defaultdict(list), []

    def wake(self, address, count, key=None, longest=12):
        """Start a device that has so many messages."""
        messages = []
        for _ in range(count):
            messages.append(len(self.sent).to_bytes(3, "big") + self.rng.randbytes(self.rng.randint(0, longest - 3)))
            self.sent[messages[-1]] = address
        return self._start(address, messages, key)

    def _start(self, address, messages, key=None):
        key = device_key(SECRET, address) if key is None and self.keyed else key or None
        device = sender.Sender(FORMAT, address, 1000, True, self.rng.getrandbits(64), key)
        for message in messages:
            device.add(message, message)
        self.awake[device] = address
        return device

    def restart_a_device(self):
        """It forgets its present message, and its application gives it the others again."""
        device = self.rng.choice(list(self.awake))
        first, *others = (message for message, _ in device.queue)
        self.fates[first] = None
        address = self.awake.pop(device)
        if others:
            self._start(address, others)

    def receive(self, pilot, payload):
        receipt = Receipt(packet_name(payload), self.period, 0, 20, 0)
        receipts, message = self.reception.take(pilot, payload, self.frame, receipt)
        self.receipts[self.frame + ROUND_TRIP] += receipts
        self.unwritten += [message] * bool(message)

    def step(self):
        """One period. Packets on the same pilot destroy each other."""
        self._write()
        by_pilot = defaultdict(list)
        for device in self.awake:
            if packet := device.packet(self.period, self.period, 5):
                by_pilot[packet.pilot].append(packet.payload)
                self.air.append(packet.payload)
        for pilot, payloads in by_pilot.items():
            if len(payloads) > 1:
                self.events["collided packets"] += len(payloads)
            elif self.rng.random() >= self.loss:
                self.receive(pilot, payloads[0])
        for receipt in self.receipts.pop(self.frame, ()):
            self.announcer.add(receipt)
        downlink = self.announcer.payload(self.period)
        for device in list(self.awake):
            if downlink and device.awaits_downlink() and self.rng.random() >= self.loss:
                device.take_downlink(self.period, downlink)
            self.fates.update((each.label, each.delivered) for each in device.outcomes)
            device.outcomes.clear()
            if not device.queue:
                del self.awake[device]
        self.frame += 1
        self.period += 1

    def _write(self):
        for message in self.unwritten:
            written = self.rng.random() >= self.output_loss
            self.arrived += [message] * written
            self.receipts[self.frame + ROUND_TRIP].append(self.reception.settle(message.user, message.number, written))
        self.unwritten = []

    def finish(self):
        while self.awake or self.unwritten:
            self.step()
        return self


def run(devices, seed, restart_every=4000, **options):
    """Ten messages for each device. One device in twenty has the address of one that is awake."""
    crowd = Crowd(seed, **options)
    rng = crowd.rng
    restarts = {"devices": (0.05, crowd.restart_a_device), "beacon": (2 / restart_every, crowd.restart_beacon)}
    # All devices read the same downlink, so it is parsed once.
    with patch.object(sender, "entries", lru_cache(1)(lambda *downlink: list(feedback.entries(*downlink)))):
        while devices:
            for _ in range(min(devices, 2, 200 - len(crowd.awake))):
                shares = crowd.awake and rng.random() < 0.05
                crowd.wake(rng.choice(list(crowd.awake.values())) if shares else rng.getrandbits(32), 10)
                crowd.events["shared addresses"] += bool(shares)
                devices -= 1
            crowd.step()
            for name, (chance, restart) in restarts.items():
                if crowd.awake and rng.random() < chance:
                    restart()
                    crowd.events[f"restarts of the {name}"] += 1
            if crowd.frame % (restart_every // 4) == 0:
                crowd.sizes.append(size_of(crowd.reception))
            if crowd.frame % restart_every == 0:
                crowd.restart_receiver()
                crowd.events["restarts of the receiver"] += 1
        return crowd.finish()


def tally(crowd):
    arrived = Counter(each.data for each in crowd.arrived)
    confirmed = {message for message, delivered in crowd.fates.items() if delivered}
    return {
        "sent": len(crowd.sent),
        "arrived": len(arrived),
        "confirmed": len(confirmed),
        "confirmed without arriving": len(confirmed - arrived.keys()),
        "wrong": sum(crowd.sent.get(each.data) != each.user for each in crowd.arrived),
        "twice": arrived.total() - len(arrived),
    }


@click.command(help=__doc__)
@click.option("--devices", default=10_000, show_default=True)
@click.option("--seed", default=1, show_default=True)
@click.option("--keyed", is_flag=True)
@click.option("--at-least-once", is_flag=True)
def main(devices, seed, **options):
    crowd = run(devices, seed, **options)
    print(tally(crowd), dict(crowd.events), f"{len(crowd.air)} packets in {crowd.frame} periods", sep="\n")
    print(f"The receiver held at most {max(crowd.sizes, default=0) / 2**20:.1f} MiB.")
    counts = tally(crowd)
    sys.exit(bool(counts["confirmed without arriving"] or counts["wrong"] or max(crowd.sizes, default=0) > MOST_BYTES))


if __name__ == "__main__":
    main()
