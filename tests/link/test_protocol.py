"""Messages over a link that loses, delays and repeats packets and acknowledgements. No signal is involved."""

import random
from collections import defaultdict
from dataclasses import replace

import pytest
from gnuradio import jad
from gnuradio.jad.link.assembler import Assembler
from gnuradio.jad.link.feedback import Announcer, Entry, Receipt, Status, entries, pack_entry
from gnuradio.jad.link.messages import Header, split
from gnuradio.jad.link.sender import Sender
from hypothesis import given, settings
from hypothesis import strategies as st

FORMAT = jad.FrameFormat(64, 4, 2, 20, 200, waveform=jad.Waveform(), code="1/2", feedback=True)


def play(messages, seed, loss=0.0, delay=0, repeat=0.0, restarts=(), fmt=FORMAT, passes=lambda _: True):
    """The messages that arrive, and each one's reported fate. `restarts` maps periods to "user" or "receiver"."""
    rng, arrived, fates, waiting = random.Random(seed), [], {}, list(enumerate(messages))[::-1]
    sender, assembler, announcer = Sender(fmt, 5, 4, True, seed), Assembler(16), Announcer(64, 15e3, 20)
    packets, receipts = defaultdict(list), defaultdict(list)

    def carry(line, period, item):
        for _ in range((rng.random() >= loss) * (1 + (rng.random() < repeat))):
            line[period + 1 + rng.randint(0, delay)].append(item)

    for period in range(2**32 - 50, 2**33):
        number, restart = period % 2**32, dict(restarts).get(period - 2**32)
        if restart == "user":
            fates |= dict.fromkeys(label for _, label in sender.queue)
            sender = Sender(fmt, 5, 4, True, rng.getrandbits(32))
        elif restart:  # The fronthaul drops what was under way.
            assembler, packets = Assembler(16), defaultdict(list)
        while waiting and sender.add(waiting[-1][1], waiting[-1][0]):
            waiting.pop()
        if sender.is_busy() and (packet := sender.packet(number, 30)) and passes(packet[1]):
            carry(packets, period, (number, *packet))
        for sent_in, payload, setting in packets.pop(period, ()):
            status, message = assembler.add(5, payload)
            arrived += [message] * (message is not None)
            receipt = Receipt(5, sent_in, status, 50 + setting.gain_db, 70e-6 - setting.advance_s)
            receipts[period + rng.randint(0, delay)].append(receipt)
        for receipt in receipts.pop(period, ()):
            announcer.add(receipt)
        if (downlink := announcer.payload(number)) and rng.random() >= loss:
            sender.take_downlink(number, downlink)
        fates |= {label: delivered for _, label, delivered in sender.outcomes}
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


def test_without_feedback_an_incomplete_message_is_dropped_and_counted():
    messages = numbered([40] * 50)
    arrived, fates, _, assembler = play(messages, 7, loss=0.1, fmt=replace(FORMAT, feedback=False))
    assembler.give_up()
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
    assert split(b"jad", 8) == [bytes.fromhex("00036a6164010203")]
    entry = Entry(5, 1000, Status.DELIVERED, 10 / 512 / 15e3, -3)
    assert pack_entry(entry, 15e3).hex() == "0002e88a5d"
    assert list(entries(bytes.fromhex("010002e88a5d"), 1007, 15e3)) == [pytest.approx(entry)]


def test_entries_that_do_not_fit_wait_and_are_dropped_once_they_are_too_old():
    announcer = Announcer(2, 15e3, 20)
    for user in range(7):
        announcer.add(Receipt(user, 0, 0, 20, 0))
    users = [[each.user for each in entries(announcer.payload(now), now, 15e3)] for now in (1, 100, 101)]
    assert (users, announcer.payload(102)) == ([[0, 1], [2, 3], [2, 3]], None)
    assert announcer.counts == {"announced": 4, "dropped": 3}
