"""Messages over a link that loses, delays and repeats packets and acknowledgements. No signal is involved."""

import random
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.link import assembler as own_pilots
from gnuradio.jad.link.calibration import Calibration
from gnuradio.jad.link.feedback import Announcer, Entry, Receipt, Status, entries, pack_entry
from gnuradio.jad.link.messages import Header, split
from gnuradio.jad.link.sender import Sender
from hypothesis import given, settings
from hypothesis import strategies as st

FORMAT = jad.FrameFormat(64, 4, 2, 20, 200, waveform=jad.Waveform(), code="1/2", feedback=True)


class Assembler(own_pilots.Assembler):
    """Answers with a status and the message's bytes, and keeps its warnings."""

    def __init__(self, size, at_least_once=False):
        self.warnings = {}
        super().__init__(size, self.warnings.setdefault, at_least_once)

    def add(self, user, payload):
        fate, self.message = super().add(user, payload)
        return fate.status, self.message and self.message.data


def play(
    messages,
    seed,
    loss=0.0,
    delay=0,
    repeat=0.0,
    restarts=(),
    fmt=FORMAT,
    passes=lambda _: True,
    lead=0,
    assembler=None,
):
    """The messages that arrive, and each one's reported fate. `restarts` maps periods to "user" or "receiver"."""
    rng, arrived, fates, waiting = random.Random(seed), [], {}, list(enumerate(messages))[::-1]
    sender, announcer = Sender(fmt, 5, 4, True, seed), Announcer(fmt, 64, 20)
    assembler = assembler or Assembler(16)
    packets, receipts = defaultdict(list), defaultdict(list)

    def carry(line, period, item):
        for _ in range((rng.random() >= loss) * (1 + (rng.random() < repeat))):
            line[period + 1 + rng.randint(0, delay)].append(item)

    for period in range(2**32 - 50, 2**33):
        number, restart = period % 2**32, dict(restarts).get(period - 2**32)
        planned = (period + lead) % 2**32
        if restart == "user":
            fates |= dict.fromkeys(label for _, label in sender.queue)
            sender = Sender(fmt, 5, 4, True, rng.getrandbits(32))
        elif restart:  # The fronthaul drops what was under way.
            assembler, packets = Assembler(16), defaultdict(list)
        while waiting and sender.add(waiting[-1][1], waiting[-1][0]):
            waiting.pop()
        if sender.is_busy() and (packet := sender.packet(planned, number, 30)) and passes(packet[1]):
            carry(packets, period + lead, (planned, packet.payload, packet.setting))
        for sent_in, payload, setting in packets.pop(period, ()):
            status, message = assembler.add(5, payload)
            arrived += [message] * (message is not None)
            receipt = Receipt(5, sent_in, status, 50 + setting.gain_db, 70e-6 - setting.advance_s)
            receipts[period + rng.randint(0, delay)].append(receipt)
        for receipt in receipts.pop(period, ()):
            announcer.add(receipt)
        if (downlink := announcer.payload(number)) and rng.random() >= loss:
            sender.take_downlink(number, downlink)
        fates |= {each.label: each.delivered for each in sender.outcomes if each.delivered is not None}
        sender.outcomes.clear()
        if not (waiting or sender.queue or packets):
            return arrived, fates, sender, assembler
        assert period < 2**32 + 10**6
    return None


def numbered(lengths, seed=0):
    return [bytes([at % 256]) + random.Random(seed + at).randbytes(length - 1) for at, length in enumerate(lengths)]


@settings(max_examples=150)
@given(
    st.lists(st.integers(1, 60) | st.just(1), min_size=1, max_size=12),
    st.integers(0, 2**32),
    st.sampled_from([0, 0.2, 0.5, 0.9]),
    st.sampled_from([0, 5, 45]),
    st.sampled_from([0, 0.4]),
    st.dictionaries(st.integers(-40, 200), st.sampled_from(["user", "receiver"]), max_size=3),
)
def test_messages_arrive_once_whole_and_in_order_or_are_reported(lengths, seed, loss, delay, repeat, restarts):
    messages = numbered(lengths)
    arrived, fates, *_ = play(messages, seed, loss, delay, repeat, restarts)
    places = [messages.index(each) for each in arrived]
    assert len(places) == len(set(places))
    assert places == sorted(places) or "user" in restarts.values()  # Two runs of a user have no common order.
    assert sorted(fates) == list(range(len(messages)))
    assert {at for at, delivered in fates.items() if delivered} <= set(places)
    assert all(fates.values()) or restarts or loss > 0.2 or delay > 5


def test_a_thousand_messages_arrive_although_a_fifth_of_the_packets_and_downlinks_is_lost():
    rng = random.Random(7)
    messages = numbered([1, 1500, *(rng.randint(1, 1500) for _ in range(998))])
    arrived, fates, *_ = play(messages, 7, loss=0.2, delay=2)
    assert arrived == messages
    assert all(fates.values())


def test_a_receiver_that_restarts_refuses_what_it_may_have_delivered():
    repeated, status = Header(9, 0, False).packed() + split(b"hi", 16)[0], (Status.REFUSED, None)
    assert (assembler := Assembler(16)).add(5, repeated) == assembler.add(5, repeated) == status
    assert assembler.add(5, Header(10, 0, False).packed() + split(b"", 16)[0]) == (Status.DELIVERED, b"")


def test_at_least_once_it_delivers_that_message_and_marks_it():
    assembler = Assembler(16, at_least_once=True)
    assert assembler.add(5, Header(9, 0, False).packed() + split(b"hi", 16)[0]) == (Status.DELIVERED, b"hi")
    assert assembler.message == (5, 9, b"hi", True)
    assembler.add(5, Header(10, 0, False).packed() + split(b"ho", 16)[0])
    assert assembler.message == (5, 10, b"ho", False)


@pytest.mark.parametrize(
    ("numbers", "shared"),
    [([100, 101, 7000, 102], True), ([100, 7000, 100], True), ([100, 101, 7000, 7001, 300_000, 300_040], False)],
)
def test_two_nodes_with_one_number_earn_a_warning_and_restarts_do_not(numbers, shared):
    assembler = Assembler(16)
    for number in numbers:
        assembler.add(5, *packets_of(number, b"a"))
    assert ["two nodes seem to be user 5" in each for each in assembler.warnings.values()] == [True] * shared


def test_without_feedback_an_incomplete_message_is_dropped_and_counted():
    messages = numbered([40] * 50)
    arrived, fates, _, assembler = play(messages, 7, loss=0.1, fmt=replace(FORMAT, feedback=False))
    assembler.fragments.give_up()
    assert (arrived, fates) == ([each for each in messages if each in arrived], {})
    assert 25 < len(arrived) == 50 - assembler.counts["incomplete"] < 50


def test_a_user_searches_its_advance_and_power_and_then_follows_the_corrections():
    def passes(setting):
        return abs(setting.advance_s - 70e-6) < 4e-6 and setting.gain_db > -32

    sender = play([b"a"] * 8, 7, passes=passes)[2]
    assert sender.access.calibration.best == (pytest.approx(70e-6, abs=0.2e-6), pytest.approx(-30, abs=0.6))


def test_a_user_who_is_never_acknowledged_gives_up_within_bounds():
    tried = []
    assert play([b"a"], 7, passes=tried.append)[1] == {0: False}
    assert len(tried) == 150
    assert all(0 <= advance_s < 125e-6 and -25 <= gain_db <= 0 for advance_s, gain_db in tried)


def test_the_specifications_vectors():
    assert Header(0x12345, 1, True).packed().hex() == "12345801"
    assert split(b"jad", 10) == [bytes.fromhex("00036a6164c243010203")]
    entry = Entry(5, 1000, Status.DELIVERED, 10 / 512 / 15e3, -3)
    assert pack_entry(FORMAT, entry).hex() == "0002e88a5d"
    assert list(entries(FORMAT, bytes.fromhex("010002e88a5d"), 1007)) == [pytest.approx(entry)]


def test_entries_that_do_not_fit_wait_and_are_dropped_once_they_are_too_old():
    announcer = Announcer(FORMAT, 2, 20)
    for user in range(7):
        announcer.add(Receipt(user, 0, 0, 20, 0))
    users = [[each.name for each in entries(FORMAT, announcer.payload(now), now)] for now in (1, 100, 101)]
    assert (users, announcer.payload(102)) == ([[0, 1], [2, 3], [2, 3]], None)
    assert announcer.counts == {"announced": 4, "dropped": 3}


def packets_of(number, message):
    return [Header(number, place, True).packed() + each for place, each in enumerate(split(message, 16))]


def test_fragments_of_two_messages_with_one_number_are_never_joined():
    assembler, old, new = Assembler(16), packets_of(9, b"A" * 40), packets_of(9, b"B" * 40)
    assert [assembler.add(5, each)[1] for each in (*old[:2], new[2])] == [None] * 3
    assert [assembler.add(5, each)[1] for each in new] == [None, None, b"B" * 40]


@pytest.mark.parametrize("behind", [0, 1, 16])
@pytest.mark.parametrize("finished", [False, True])
def test_a_user_that_restarts_with_a_number_in_use_takes_another(behind, finished):
    assembler = Assembler(16)
    taken = Header.of(next(filter(None, map(partial(first_packet, Sender(FORMAT, 5, 4, True, 7)), range(99))))).number
    for packet in packets_of(taken + behind, b"A" * 40)[: None if finished else 2]:
        assembler.add(5, packet)
    assert play([b"B" * 40], 7, assembler=assembler)[:2] == ([b"B" * 40], {0: True})


def first_packet(sender, period):
    sender.add(b"")
    return (packet := sender.packet(period, period, 30)) and packet[0]


def test_messages_that_are_lost_whole_are_counted_and_an_old_run_is_forgotten():
    assembler, numbers = Assembler(16), [5000, 5001, 5006, *range(2000, 5100)]
    assert [assembler.add(5, *packets_of(number, b"a"))[1] for number in numbers] == [b"a"] * len(numbers)
    assert assembler.counts["incomplete"] == 4


@pytest.mark.parametrize("text", [b"on", b"off", b"21", b"Hello", b""])
def test_a_single_packet_is_no_message(text):
    assert (assembler := Assembler(16)).add(5, text.ljust(20, b"\0"))[1] is None
    assert assembler.counts["malformed"] == 1


@pytest.mark.parametrize("lead", [8, 150])
def test_a_long_lead_is_not_taken_for_loss(lead):
    bursts = []
    arrived, *_ = play([b"a", b"b" * 1500], 7, passes=lambda setting: bursts.append(setting) or True, lead=lead)
    assert arrived == [b"a", b"b" * 1500]
    assert len(bursts) < 1 + 94 + 5 + lead / 2  # The fragments, and probes in one period of four until the answer.


@pytest.mark.parametrize("beacon_snr_db", [0, 20, 50, 90])
def test_a_search_reaches_full_power(beacon_snr_db):
    calibration = Calibration(FORMAT.waveform, random.Random(7))
    gains = [calibration.next_setting(beacon_snr_db).gain_db for _ in range(120)]
    assert (gains[0], gains[-1]) == pytest.approx((np.clip(5 - beacon_snr_db, -60, 0), 0))
