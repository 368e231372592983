"""Formats with a pool, a short payload or a short CRC. The references follow docs/specification.md step by step."""

import hashlib
import json
import pickle
import re
import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.coding.interleaver import interleaver, scrambler
from gnuradio.jad.frames.format import coding_of
from gnuradio.jad.frames.pilots import coherence
from gnuradio.jad.frames.pool_pilots import pool_pilots
from support import FIXTURES, TOP, normal

POOL = jad.FrameFormat(aps=4, pilot_len=16, data_len=96, pool=64, code="1/2")
BENCHMARK = {"aps": 1, "antennas_per_ap": 50, "pilot_len": 864, "data_len": 2336, "pool": 65536, "code": "1/3"}


def specified_pilot(pool, length, number):
    stream = hashlib.shake_128(b"gr-jad pool").digest(8 * max(pool, length))
    keys = [int.from_bytes(stream[8 * i : 8 * i + 8], "little") for i in range(max(pool, length))]
    shuffled = sorted(range(pool), key=keys.__getitem__)
    chosen = shuffled[:1]
    while len(chosen) < min(length, pool, 64):
        differences = np.bincount([(a - b) % pool for a in chosen for b in chosen], minlength=pool).tolist()
        free = [each for each in shuffled[:4096] if each not in chosen]
        chosen.append(min(free, key=lambda each: sum(differences[(each - other) % pool] for other in chosen)))
    order = chosen + [each for each in shuffled if each not in chosen]
    return [1j ** (keys[r] % 4) * np.exp(2j * np.pi * number * order[r % pool] / pool) for r in range(length)]


def specified_bits(fmt, user, payload):
    crc = zlib.crc32(payload if fmt.pool else user.to_bytes(4, "big") + payload) % 2**fmt.crc_bits
    check = f"{crc:0{fmt.crc_bits}b}"
    if fmt.pool:
        assert user == crc % fmt.pool
        check = check[: fmt.crc_bits - int(np.log2(fmt.pool))]
    message = [int(bit) for bit in "".join(f"{byte:08b}" for byte in payload) + check]
    if fmt.code != "crc":
        message += [] if fmt.pool else [0] * 6
        taps = [0o133, 0o171, 0o165][: 3 if fmt.code == "1/3" else 2]
        steps = range(len(message))
        message = [sum(message[t - d] * (g >> 6 - d & 1) for d in range(7)) % 2 for t in steps for g in taps]
        message = [bit for i, bit in enumerate(message) if fmt.code != "3/4" or i % 6 not in (3, 4)]
    length = 2 * fmt.data_len
    return np.resize(message, length)[interleaver(np.array([user]), length)[0]] ^ scrambler(user, length)


def bits_of(symbols):
    return np.column_stack([symbols.imag > 0, symbols.real > 0]).ravel().astype(int)


@pytest.mark.parametrize("code", ["crc", "3/4", "1/2", "1/3"])
@pytest.mark.parametrize(
    "keywords",
    [{"pool": 4096}, {"pool": 65536, "crc_bits": 16, "payload_len": 3}, {"crc_bits": 24}, {"payload_len": 2}],
)
def test_a_packet_is_as_specified_and_decodes_only_under_its_own_number(code, keywords):
    fmt = jad.FrameFormat(aps=1, pilot_len=16, data_len=120, code=code, **keywords)
    payload = np.random.default_rng(0).bytes(fmt.payload_len)
    user = fmt.pilot_of(payload) if fmt.pool else 5
    symbols = fmt.encode(user, payload)
    assert np.array_equal(bits_of(symbols), specified_bits(fmt, user, payload))
    packet, users = coding_of(fmt).packet_code, np.array([user, user ^ 1])
    message = packet.decode(users[:1], 4 * (bits_of(symbols)[None] - 0.5)).message
    assert packet.check(users, message.repeat(2, axis=0)) == {user: payload}


def test_the_manuals_test_vectors_hold():
    rows = re.findall(
        r"^\| `FrameFormat\((.*)\)` \| `(\w+)` \| (\d+) \| `(\w+)` \|$",
        (TOP / "docs/specification.md").read_text(),
        re.MULTILINE,
    )
    assert len(rows) == 3
    for arguments, payload, user, bits in rows:
        fmt = eval(f"jad.FrameFormat({arguments})")
        assert np.packbits(specified_bits(fmt, int(user), bytes.fromhex(payload))).tobytes().hex() == bits
        assert np.packbits(bits_of(fmt.encode(int(user), bytes.fromhex(payload)))).tobytes().hex() == bits


def test_the_pilots_bits_and_the_tail_make_room_for_the_payload():
    assert [jad.FrameFormat(code="1/2", pool=pool).payload_len for pool in (None, 256, 65536)] == [20, 22, 23]


@pytest.mark.parametrize(("pool", "length"), [(2, 5), (64, 16), (256, 70), (16384, 8)])
def test_the_pilots_are_as_specified(pool, length):
    fmt = jad.FrameFormat(pool=pool, pilot_len=length, code="crc")
    np.testing.assert_allclose(fmt.pilots[pool - 1], specified_pilot(pool, length, pool - 1), atol=1e-5)


@pytest.mark.parametrize(("pool", "length"), [(2, 40), (64, 16), (1024, 33)])
def test_the_ffts_give_the_correlations(pool, length):
    pilots, samples = pool_pilots(pool, length), normal(np.random.default_rng(0), 6, length)
    wanted = samples @ np.asarray(pilots).conj().T
    np.testing.assert_allclose(pilots.correlate(samples), wanted, atol=1e-3)
    np.testing.assert_allclose(
        pilots.energy(samples, 2), (abs(wanted) ** 2).reshape(3, 2, -1).sum(1), atol=2e-3, rtol=1e-4
    )


def test_no_pilot_resembles_another_a_dc_offset_or_another_under_a_ramp():
    fmt = jad.FrameFormat(pool=4096, code="1/2")
    assert coherence(fmt.pilots) < 0.32
    # Among 4096 random pilots, the largest squared mean exceeds this in one pool of 20.
    assert (abs(fmt.pilots.mean(axis=1)) ** 2).max() < np.log(20 * 4096) / 50
    for turns in (0.5, 1, 3, 7.3):
        ramped = fmt.pilots[0] * np.exp(2j * np.pi * turns * np.arange(50) / 50)
        assert abs(fmt.pilots[1:].conj() @ ramped).max() / 50 < 0.5


def test_a_large_pool_stores_no_table_but_acts_as_an_array(tmp_path):
    tracemalloc.start()
    fmt = jad.FrameFormat(**BENCHMARK)
    fmt.save(tmp_path / "a.json")
    assert jad.FrameFormat.load(tmp_path / "a.json") == pickle.loads(pickle.dumps(fmt)) == replace(fmt)
    rows = fmt.pilots[[7, 65535]]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert (tmp_path / "a.json").stat().st_size < 1000
    assert fmt.pilots.shape == (65536, 864)
    assert np.array_equal(fmt.pilots[7, 3:9], rows[0, 3:9])

    lazy = pool_pilots(16, 5)
    table = np.asarray(lazy)
    for index in (3, -1, slice(2, 9, 3), np.arange(16) < 4, (slice(None), 1), ([1, 2], [0, 4]), (..., 2)):
        assert np.array_equal(lazy[index], table[index])
    assert np.array_equal(2 * abs(lazy) @ lazy.conj().T, 2 * abs(table) @ table.conj().T)


def test_replace_keeps_a_length_that_was_given_and_finds_the_longest_anew():
    longest, short = (jad.FrameFormat(code="1/2", payload_len=each) for each in (None, 5))
    assert [replace(each, code="1/3").payload_len for each in (longest, short)] == [11, 5]
    assert replace(longest, payload_len=5) == short != longest == replace(short, payload_len=20)
    assert replace(POOL, aps=2).pilots.tobytes() == POOL.pilots.tobytes()


@pytest.mark.parametrize(
    "fmt",
    [POOL, replace(POOL, pilots=normal(np.random.default_rng(0), 64, 16)), jad.FrameFormat(8, code="crc", crc_bits=16)],
)
def test_a_format_file_keeps_the_new_keywords(tmp_path, fmt):
    fmt.save(tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["format_version"] == 4
    assert jad.FrameFormat.load(tmp_path / "a.json") == fmt


def test_the_fixture_of_version_4_opens():
    assert jad.FrameFormat.load(FIXTURES / "format_v4.json") == replace(POOL, payload_len=5, crc_bits=24)


def test_each_new_keyword_makes_another_network_on_the_air():
    fmt = jad.FrameFormat(64, 4, 4, 16, 96, code="1/2", payload_len=4, waveform=jad.Waveform())
    pooled = replace(fmt, pool=64, pilots=None)
    formats = [fmt, replace(fmt, payload_len=3), replace(fmt, crc_bits=16), pooled, replace(fmt, pool=64)]
    assert len({Layout(each).network for each in formats}) == 5
    assert abs(jad.burst(pooled, pooled.pilot_of(b"four"), b"four")).max() > 0.1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pool": 100}, "power of two"),
        ({"pool": 2**17}, "from 2 to 65536"),
        ({"pool": 64.0}, "whole number"),
        ({"pool": 64, "users": 50}, "pool replaces users"),
        ({"pool": 64, "code": None}, "pool needs a format with a code"),
        ({"payload_len": 3, "code": None}, "payload_len needs"),
        ({"crc_bits": 16, "code": None}, "crc_bits needs"),
        ({"crc_bits": 8}, "16, 24 or 32"),
        ({"payload_len": 21}, "from 1 to 20"),
        ({"payload_len": 0}, "from 1 to 20"),
    ],
)
def test_wrong_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        jad.FrameFormat(**{"code": "1/2"} | keywords)


def test_a_packet_cannot_take_another_pilot_than_its_own():
    payload = bytes(POOL.payload_len)
    with pytest.raises(ValueError, match=r"must be pilot_of\(payload\)"):
        POOL.encode(POOL.pilot_of(payload) ^ 1, payload)
    with pytest.raises(ValueError, match="needs a format with a pool"):
        jad.FrameFormat(code="crc").pilot_of(bytes(46))
