"""Putting the fragments of a pool together into messages, in order and once each.

The receiver remembers the messages of its last two epochs. An epoch ends when it holds EPOCH_LEN messages, and a
restart begins without any. Two rules keep a message from before the remembered epochs from being delivered again.

- A packet states its fragment's age. If some fragment was first sent within those epochs, the message is new.
- With a key, each epoch has a random challenge, which the downlink announces. A message is sealed together with a
  challenge, so nobody can make an old message look new.
"""

import secrets
from collections import Counter, deque
from dataclasses import dataclass, field

from .feedback import Status
from .fragments import MAX_GAP, RECEIVED, REFUSED, Answer, Fate, Fragments, Message
from .messages import POOL_HEADER_LEN, PROBE
from .pool_messages import CLEAR_LEN, MAX_ENVELOPE_LEN, POOL_NUMBERS, Device, PoolHeader, associated
from .problems import Warn
from .sealing import ADDRESS_LEN, CHALLENGE_LEN, device_key

EPOCH_LEN = 2**16


@dataclass
class _Epoch:
    """What the receiver has completed in one epoch.

    Attributes:
        first_frame: it holds every message that was completed from this frame on. None means that no packet has come.
        fates: by the messages' numbers.
        latest: the number of each address's latest message.
    """

    first_frame: int | None = None
    challenge: int = field(default_factory=lambda: secrets.randbits(8 * CHALLENGE_LEN))
    fates: dict[int, Fate] = field(default_factory=dict)
    latest: dict[int, int] = field(default_factory=dict)


class PoolAssembler:
    """Joins fragments of `size` bytes. With `at_least_once`, it also delivers what an earlier run may have delivered.

    With the network's `secret`, it takes only sealed messages. A capture is not `live`, so its challenges are not ours.
    `counts` has those of `Assembler`, and the messages that were "forged" or "replayed".
    """

    def __init__(
        self, size: int, warn: Warn, at_least_once: bool = False, secret: bytes | None = None, live: bool = True
    ) -> None:
        self._warn, self._at_least_once, self._secret, self._live = warn, at_least_once, secret, live
        self._epochs = deque([_Epoch()], maxlen=2)
        self._new: dict[int, None] = {}  # The numbers of messages that cannot have been delivered, oldest first.
        self.counts = Counter[str]()
        self.fragments = Fragments(size, MAX_ENVELOPE_LEN, self.counts)

    @property
    def challenge(self) -> int | None:
        """What the devices must seal their messages with, if they have keys."""
        return self._epochs[-1].challenge if self._secret else None

    def add(self, pilot: int, payload: bytes, frame: int) -> Answer:
        """Take a packet. The frames' numbers must not fall. The `pilot` says nothing about the sender."""
        header, data = PoolHeader.of(payload), payload[POOL_HEADER_LEN:]
        if not self.fragments.is_well_formed(header.place, data):
            self.counts["malformed"] += 1
            return RECEIVED
        fate = next((each.fates[header.number] for each in self._epochs if header.number in each.fates), None)
        if fate and header.place == PROBE:
            return REFUSED  # A device that has restarted with this number must choose another.
        if fate:
            self.counts["repeated"] += 1
            return Answer(fate)
        self._note_age(header, frame)
        envelope = None if header.place == PROBE else self.fragments.add(header.number, header.place, data)
        return RECEIVED if envelope is None else self._opened(header, envelope, frame)

    def _note_age(self, header: PoolHeader, frame: int) -> None:
        oldest = self._epochs[0]
        if oldest.first_frame is None:
            oldest.first_frame = frame
        if header.is_younger_than(frame - oldest.first_frame):
            self._new[header.number] = None
        if len(self._new) > EPOCH_LEN:
            del self._new[next(iter(self._new))]

    def _opened(self, header: PoolHeader, envelope: bytes, frame: int) -> Answer:
        """Take the message out of a whole envelope. A forged one is not remembered, so it cannot block its number."""
        address = int.from_bytes(envelope[:ADDRESS_LEN], "big")
        if not self._secret:
            if not header.sealed:
                return self._completed(Device(address), header.number, envelope[ADDRESS_LEN:], frame)
            self.counts["refused"] += 1
            self._warn("sealed", f"device {address} encrypts its messages, but this receiver has no key")
            return REFUSED
        key = device_key(self._secret, address)
        message = key.opened(envelope[CLEAR_LEN:], associated(header.number, envelope)) if header.sealed else None
        if message is None:
            self.counts["forged"] += 1
            cause = "it was altered, or its key is wrong" if header.sealed else "it was sent without a key"
            self._warn("forged", f"dropped a message in the name of device {address}: {cause}")
            return REFUSED
        challenge = int.from_bytes(envelope[ADDRESS_LEN:CLEAR_LEN], "big")
        if self._live and all(challenge != each.challenge for each in self._epochs):
            self.counts["replayed"] += 1
            return RECEIVED  # If the device itself has sent it, it reads our challenge and sends it again.
        return self._completed(Device(address, key), header.number, message, frame)

    def _completed(self, device: Device, number: int, data: bytes, frame: int) -> Answer:
        known = (each.latest[device.address] for each in reversed(self._epochs) if device.address in each.latest)
        latest = next(known, None)
        if latest is not None and (latest - number) % POOL_NUMBERS <= MAX_GAP:  # A later message has overtaken it.
            self.counts["replayed" if device.key else "refused"] += 1
            return REFUSED
        if latest is not None:
            self._count_skipped(latest, number)
        is_new = number in self._new
        self._new.pop(number, None)
        if is_new or self._at_least_once:
            self.counts["messages"] += 1
            fate = Fate(Status.DELIVERED, device.secret(number, data))
            answer = Answer(fate, Message(device.address, number, data, maybe_repeated=not is_new))
        else:
            self.counts["refused"] += 1
            answer = REFUSED
        self._remember(device.address, number, answer.fate, frame)
        return answer

    def _count_skipped(self, latest: int, number: int) -> None:
        """The device has given up its messages between the two."""
        skipped = (number - latest - 1) % POOL_NUMBERS
        if skipped < MAX_GAP:
            self.counts["incomplete"] += skipped
            for step in range(1, skipped + 1):
                self.fragments.discard((latest + step) % POOL_NUMBERS)

    def _remember(self, address: int, number: int, fate: Fate, frame: int) -> None:
        epoch = self._epochs[-1]
        epoch.fates[number] = fate
        epoch.latest[address] = number
        if len(epoch.fates) >= EPOCH_LEN:
            self._epochs.append(_Epoch(frame + 1))
