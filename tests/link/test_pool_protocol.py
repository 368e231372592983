"""Messages from devices that share a pool, with and without keys. No signal is involved."""

import hmac
import random
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import crowd
import pytest
from crowd import FORMAT, SECRET, Crowd, tally
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from gnuradio.jad.air.transmitter import Setting
from gnuradio.jad.link import pool_assembler, sealing
from gnuradio.jad.link.feedback import Announcer, Entry, Receipt, Status, pack_entry, packet_name
from gnuradio.jad.link.messages import Header, split
from gnuradio.jad.link.pool_messages import Device, PoolHeader, PoolPackets
from gnuradio.jad.link.reception import Reception
from gnuradio.jad.link.sealing import device_key
from gnuradio.jad.link.sender import Sender
from hypothesis import given
from hypothesis import strategies as st

HONEST = {"confirmed without arriving": 0, "wrong": 0}


@pytest.fixture
def seeded_secrets(monkeypatch):
    """Nonces and challenges choose the pilots, and so decide which packets collide."""
    rng = random.Random(7)
    for module in (sealing, pool_assembler):
        monkeypatch.setattr(module, "secrets", SimpleNamespace(token_bytes=rng.randbytes, randbits=rng.getrandbits))


def test_a_crowd_gets_only_true_confirmations(monkeypatch):
    """`scripts/regression` runs ten times as many devices."""
    monkeypatch.setattr(pool_assembler, "EPOCH_LEN", 512)
    played = crowd.run(1000, 7, restart_every=400, output_loss=0.001)
    counts = tally(played)
    assert counts.items() >= (HONEST | {"sent": 10_000, "twice": 0}).items()
    assert counts["confirmed"] > 9500  # With such short epochs, it refuses many a retransmission.
    assert played.fates.keys() == played.sent.keys()
    assert len(played.events) == 5
    assert min(played.events.values()) > 0
    assert max(played.sizes) < 600_000 < 100 * len(played.arrived)  # A message that is remembered takes 200 bytes.


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("at_least_once", [False, True])
@pytest.mark.usefixtures("seeded_secrets")
def test_across_restarts_a_message_comes_at_most_once_or_is_marked(monkeypatch, keyed, at_least_once):
    monkeypatch.setattr(pool_assembler, "EPOCH_LEN", 256)
    played = crowd.run(150, 7, restart_every=30, keyed=keyed, at_least_once=at_least_once)
    counts = tally(played)
    assert counts.items() >= HONEST.items()
    unmarked = [each.data for each in played.arrived if not each.maybe_repeated]
    assert len(unmarked) == len(set(unmarked))
    assert (counts["twice"] > 0, False in played.fates.values()) == (at_least_once, not at_least_once)


@pytest.mark.parametrize("keyed", [False, True])
def test_messages_of_any_length_arrive_in_order_with_rising_numbers(keyed):
    played = Crowd(7, keyed=keyed)
    device = played.wake(2**32 - 1, 20, longest=300)
    for message in (b"", bytes(4096)):
        device.add(message, message)
    arrived = played.finish().arrived
    assert [each.data for each in arrived] == [*played.sent, b"", bytes(4096)]
    assert {(each.user, later.number - each.number) for each, later in pairwise(arrived)} == {(2**32 - 1, 1)}
    assert list(played.fates.values()) == [True] * 22


def test_a_new_challenge_mixes_no_fragments_of_two_sealings():
    played = Crowd(7, loss=0, keyed=True)
    device = played.wake(5, 1)
    played.finish().restart_receiver()
    device.add(bytes(600), "long")
    played.awake[device] = 5
    assert (played.finish().fates["long"], played.reception.assembler.counts["malformed"]) == (True, 0)


def test_a_device_that_wakes_long_after_a_restart_is_not_refused_for_a_lost_packet():
    played = Crowd(7, loss=0.3)
    devices = [played.wake(address, 1) for address in range(60)]
    played.finish().restart_receiver()
    played.wake(99, 1)
    played.finish().frame += 1000
    for address, device in enumerate(devices):
        device.add(b"late %d" % address, address)
        played.awake[device] = address
    assert [played.finish().fates[address] for address in range(60)] == [True] * 60


@pytest.mark.parametrize("pool", [2, 1024])
def test_a_repeated_packet_has_another_pilot(pool):
    fmt = replace(FORMAT, users=pool, pool=pool, pilots=None)
    packets = PoolPackets(fmt, Device(5), 9, b"hi", random.Random(7))
    pilots = [fmt.pilot_of(packets.payload(Header(9, 0, False), 10**6)) for _ in range(200)]
    assert all(each != later for each, later in pairwise(pilots))


def first_fragment(device):
    """The period and the payload of a device's first packet, once it is calibrated."""
    device.access.calibration.best = Setting()
    return next((period, packet.payload) for period in range(1, 99) if (packet := device.packet(period, period, 5)))


def answered(device, period, name):
    announcer = Announcer(FORMAT, 5, 20)
    announcer.add(Receipt(name, period, Status.DELIVERED, 20, 0))
    device.take_downlink(period + 1, announcer.payload(period + 1))
    return [each.delivered for each in device.outcomes]


@pytest.mark.parametrize("key", [None, device_key(SECRET, 5)])
def test_only_a_receiver_with_the_whole_message_and_the_key_can_confirm_it(key):
    device = Sender(FORMAT, 5, 4, True, 7, key)
    device.add(b"hi")
    period, payload = first_fragment(device)
    number = PoolHeader.of(payload).number
    secrets = [b"", Device(5, key).secret(number, b"ho"), Device(5, device_key(SECRET, 6)).secret(number, b"hi")]
    assert [answered(device, period, packet_name(payload, each)) for each in secrets] == [[]] * 3
    assert answered(device, period, packet_name(payload, Device(5, key).secret(number, b"hi"))) == [True]


def replayed(played, payloads):
    before = len(played.arrived)
    for payload in payloads:
        played.receive(0, payload)
        played.step()
    return played.finish().arrived[before:]


@pytest.mark.parametrize("at_least_once", [False, True])
def test_a_recording_delivers_nothing_later_nor_after_restarts_nor_after_many_epochs(monkeypatch, at_least_once):
    monkeypatch.setattr(pool_assembler, "EPOCH_LEN", 16)
    played = Crowd(7, keyed=True, at_least_once=at_least_once)
    played.wake(5, 10)
    recording = list(played.finish().air)
    assert len(played.arrived) == 10
    assert replayed(played, recording) == []
    played.wake(6, 40)
    assert replayed(played.finish(), recording) == []
    played.restart_receiver()
    played.restart_beacon()
    assert replayed(played, recording) == []
    assert played.reception.assembler.counts["replayed"] >= 10


def test_a_message_that_was_held_back_is_dropped_once_a_later_one_has_arrived():
    played = Crowd(7, loss=0, keyed=True)
    device = played.wake(5, 1)
    played.finish().loss = 1
    device.add(b"open", b"open")
    played.awake[device] = 5
    recording = played.finish().air[:]
    played.loss = 0
    device.add(b"closed", b"closed")
    played.awake[device] = 5
    assert played.finish().arrived[-1].data == b"closed"
    assert (played.fates[b"open"], replayed(played, recording)) == (False, [])


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        (False, "it was sent without a key"),
        (device_key(SECRET, 6), "its key is wrong"),
        (device_key(bytes(32), 5), "its key is wrong"),
    ],
)
def test_a_device_without_its_own_key_is_neither_delivered_nor_confirmed(key, cause):
    played = Crowd(7, keyed=True)
    played.wake(5, 3, key)
    assert (played.finish().arrived, list(played.fates.values())) == ([], [False] * 3)
    assert played.reception.assembler.counts["forged"] >= 3
    assert cause in played.warnings["forged"]


def test_a_receiver_without_a_key_gives_out_no_ciphertext():
    played = Crowd(7)
    played.wake(5, 1, device_key(SECRET, 5))
    assert (played.finish().arrived, list(played.fates.values())) == ([], [False])
    assert "device 5 encrypts its messages" in played.warnings["sealed"]


def offered(reception, number, envelope):
    packets = [PoolHeader(at, 0, True, number).packed() + each for at, each in enumerate(split(envelope, 15))]
    messages = [reception.take(0, each, 0, Receipt(0, 0, 0, 20, 0))[1] for each in packets]
    return [each.data for each in messages if each]


def test_a_change_of_any_bit_is_dropped_and_does_not_block_the_true_message():
    reception = Reception(FORMAT, lambda *_: None, secret=SECRET)
    envelope = Device(5, device_key(SECRET, 5), reception.assembler.challenge).envelope(9, b"21.5 C")
    assert b"21.5" not in envelope
    for bit in range(8 * len(envelope)):
        altered = (int.from_bytes(envelope, "big") ^ 1 << bit).to_bytes(len(envelope), "big")
        assert offered(reception, 9, altered) == []
    assert offered(reception, 10, envelope) == offered(reception, 9, envelope[:20]) == []
    assert reception.assembler.counts["forged"] == 8 * len(envelope) + 2
    assert offered(reception, 9, envelope) == [b"21.5 C"]


def test_no_nonce_follows_from_what_a_restart_repeats():
    envelopes = [Device(5, device_key(SECRET, 5), 77).envelope(9, b"the same") for _ in range(1000)]
    assert len({each[8:20] for each in envelopes}) == 1000


@given(st.lists(st.binary(min_size=22, max_size=22) | st.binary(max_size=30), max_size=20), st.booleans())
def test_any_packets_give_no_error(payloads, keyed):
    reception = Reception(FORMAT, lambda *_: None, secret=SECRET if keyed else None)
    assert not any(reception.take(0, each, 0, Receipt(0, 0, 0, 20, 0))[1] for each in payloads)


def test_a_flood_of_unfinished_messages_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(pool_assembler, "EPOCH_LEN", 4096)
    reception, sizes = Reception(FORMAT, lambda *_: None), []
    for number in range(20_000):
        reception.take(0, PoolHeader(1, 0, False, number).packed() + bytes(15), number, Receipt(0, 0, 0, 20, 0))
        sizes += [crowd.size_of(reception)] if number % 9000 == 8999 else []
    assert sizes[1] < 1.1 * sizes[0]


def test_a_message_is_confirmed_only_when_the_output_has_answered():
    warnings = {}
    reception, device = Reception(FORMAT, warnings.setdefault, await_output=True), Device(5)
    for number, written, status in ((9, True, Status.DELIVERED), (10, False, Status.REFUSED)):
        payload = PoolHeader(0, 0, False, number).packed() + split(device.envelope(number, b"hi"), 15)[0]
        assert reception.take(0, payload, 0, Receipt(1, 0, 0, 20, 0)) == ([], (5, number, b"hi", False))
        assert reception.take(0, payload, 200, Receipt(1, 200, 0, 20, 0)) == ([], None)
        assert reception.settle(5, number, written)[1:3] == (200, status)
        assert reception.take(0, payload, 201, Receipt(1, 201, 0, 20, 0))[0][0].status == status
    assert "the output has not said" in warnings["unanswered"]


def test_the_specifications_vectors(monkeypatch):
    header = PoolHeader(place=1, age=3, sealed=True, number=0x123456789, salt=10)
    assert header.packed().hex() == "0027123456789a"
    assert PoolHeader.of(header.packed()) == header

    plain = Device(0x0A0B0C0D)
    payload = PoolHeader(0, 0, False, 0x123456789).packed() + split(plain.envelope(0x123456789, b"jad"), 15)[0]
    secret = hmac.digest(b"", bytes.fromhex("01234567890a0b0c0d") + b"jad", "sha256")
    names = [hmac.digest(each, payload, "sha256")[:4].hex() for each in (b"", secret)]
    assert (payload.hex(), FORMAT.pilot_of(payload)) == ("0000123456789000070a0b0c0d6a616415b801020304", 149)
    assert names == ["9b7260e0", "742f8a2e"]
    assert [f"{packet_name(payload, each):08x}" for each in (b"", plain.secret(0x123456789, b"jad"))] == names
    entry = pack_entry(FORMAT, Entry(int(names[1], 16), 1000, Status.DELIVERED, 10 / 512 / 15e3, -3))
    assert entry.hex() == "3a17c517688a5d"

    extracted = hmac.digest(bytes(32), SECRET, "sha256")  # HKDF, step by step.
    info = b"gr-jad device" + bytes.fromhex("0a0b0c0d")
    cipher = hmac.digest(extracted, info + b"\1", "sha256")
    key = device_key(SECRET, 0x0A0B0C0D)
    assert (key.cipher, key.confirmation) == (cipher, hmac.digest(extracted, cipher + info + b"\2", "sha256"))
    monkeypatch.setattr(sealing.secrets, "token_bytes", bytes)
    sealed = Device(0x0A0B0C0D, key, 0x11223344).envelope(0x123456789, b"jad")
    clear = bytes.fromhex("0a0b0c0d11223344")
    assert sealed == clear + bytes(12) + ChaCha20Poly1305(cipher).encrypt(
        bytes(12), b"jad", b"\x01\x23\x45\x67\x89" + clear
    )
    assert (cipher.hex()[:16], key.confirmation.hex()[:16]) == ("44cabe7f104da234", "daf0bd07bcf05d33")
    assert sealed[20:].hex() == "4a38236a12f96ca2900ee2d35dc02e38591bf1"
