"""docs/specification.md, followed step by step in plain integers."""

import re

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.coding.packet import PacketCode
from hypothesis import given
from hypothesis import strategies as st
from support import TOP

CODES = ["crc", "3/4", "1/2", "1/3"]
SHORTEST = {"crc": 20, "3/4": 31, "1/2": 46, "1/3": 69}


def bits_of(data):
    return [byte >> shift & 1 for byte in data for shift in range(7, -1, -1)]


def crc32(data):
    register = 0xFFFFFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ 0xEDB88320 * (register & 1)
    return (register ^ 0xFFFFFFFF).to_bytes(4, "big")


def mix(x):
    x = (x ^ x >> 16) * 0x85EBCA6B % 2**32
    x = (x ^ x >> 13) * 0xC2B2AE35 % 2**32
    return x ^ x >> 16


def convolved(message, code):
    if code == "crc":
        return message
    register, outputs = 0, []
    for bit in message + [0] * 6:
        register = (2 * register + bit) % 128
        outputs += [(register & mask).bit_count() % 2 for mask in (109, 79, 87)[: 3 if code == "1/3" else 2]]
    return [bit for at, bit in enumerate(outputs) if code != "3/4" or at % 6 not in (3, 4)]


def steps(code, length, user, payload):
    message = bits_of(payload + crc32(user.to_bytes(4, "big") + payload))
    coded = convolved(message, code)
    filled = [coded[i % len(coded)] for i in range(length)]
    keys = [mix((mix(user + 1) + i) % 2**32) for i in range(3 + length)]
    width, interleaved = (length - 1).bit_length(), []
    for x in range(2**width):
        for key in keys[:3]:
            x = (x + key) * 0x9E3779B1 % 2**width
            x ^= x >> (width + 1) // 2
        interleaved += filled[x : x + 1]
    return (
        message,
        coded,
        filled,
        interleaved,
        [bit ^ key >> 31 for bit, key in zip(interleaved, keys[3:], strict=True)],
    )


def test_the_crc_has_the_catalogues_check_value():
    assert crc32(b"123456789").hex() == "cbf43926"


@given(st.sampled_from(CODES), st.integers(69, 300), st.integers(0, 999), st.randoms())
def test_a_packet_built_from_the_specification_is_ours_and_decodes(code, data_len, user, random):
    fmt = jad.FrameFormat(1000, 1, 1, 1, data_len, code=code)
    payload = random.randbytes(fmt.payload_len)
    sent = np.array(steps(code, 2 * data_len, user, payload)[-1])
    symbols = (2 * sent[1::2] - 1 + 1j * (2 * sent[::2] - 1)) / 2**0.5
    assert np.allclose(fmt.encode(user, payload), symbols)
    assert len(convolved([0] * 8 * (len(payload) + 4), code)) <= 2 * data_len
    assert len(convolved([0] * 8 * (len(payload) + 5), code)) > 2 * data_len
    packet = PacketCode(code, 2 * data_len)
    assert packet.check(np.array([user]), packet.decode(np.array([user]), sent[None] - 0.5).message) == {user: payload}


def test_the_manuals_vector_is_right():
    rows = re.findall(
        r"^\| \d[^|]*\| \d+ \| `([0-9a-f]+)` \|$", (TOP / "docs" / "specification.md").read_text(), re.MULTILINE
    )
    assert rows == [np.packbits(bits).tobytes().hex() for bits in steps("1/2", 128, 5, b"jad")]


def test_a_message_does_not_pass_as_another_users():
    message = np.array([bits_of(b"a" + crc32(bytes([0, 0, 0, 3]) + b"a"))] * 2) - 0.5
    assert PacketCode("crc", 40).check(np.array([3, 4]), message) == {3: b"a"}


def test_list_decoding_saves_packets_that_plain_decoding_loses():
    rng, packet, users = np.random.default_rng(7), PacketCode("1/2", 400), np.arange(150)
    sent = {user: rng.bytes(20) for user in users.tolist()}
    llr = 2.0 * packet.encode(sent) - 1 + rng.normal(0, 0.85, (150, 400))
    lost = sorted(sent.keys() - packet.check(users, packet.decode(users, llr).message).keys())
    saved = {user: payload for each in lost for user, payload in packet.list_decode(each, llr[each], 512).items()}
    assert len(saved) > len(lost) / 2 > 10
    assert saved.items() <= sent.items()


@pytest.mark.parametrize("code", CODES)
def test_wrong_lengths_are_refused_with_the_one_that_fits(code):
    with pytest.raises(ValueError, match=f"needs at least {SHORTEST[code]} symbols"):
        jad.FrameFormat(data_len=SHORTEST[code] - 1, code=code)
    with pytest.raises(ValueError, match=r"has 2 bytes; this format carries exactly 1$"):
        jad.FrameFormat(data_len=SHORTEST[code], code=code).encode(0, b"ab")


@pytest.mark.parametrize("code", ["2/3", 0.5, "", True, ["crc"]])
def test_an_unknown_code_is_refused_with_the_known_ones(code):
    with pytest.raises(ValueError, match=r"code is .*3/4"):
        jad.FrameFormat(code=code)
