"""The fronthaul's parser, and its key file."""

import json
import stat
from contextlib import suppress

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.air.access_point import ApFrame, State
from gnuradio.jad.air.layout import Layout
from gnuradio.jad.link.feedback import Receipt
from gnuradio.jad.link.keys import read_key
from gnuradio.jad.link.wire import Message, pack, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES, cli, refused

LAYOUT = Layout(jad.FrameFormat(8, 4, 1, 2, 1, waveform=jad.Waveform()))
STATE = State(True, None, 7, 9, -250.0, 1.5, 12.0, None, -30.0, 0.0, None)
FRAME = Message(2.0, 3, STATE, ApFrame(9, np.array([[1, 1j, -2]], np.complex64)))
RECEIPTS = [Message(2.0, receipts=(Receipt(7, 9, 1, 20.0, 0.5),) * count) for count in range(3)]
VALID = [pack(LAYOUT, each) for each in (FRAME, Message(2.0, 1, STATE), Message(2.0), *RECEIPTS)]


def test_a_frame_has_the_specified_bytes_and_a_stored_one_is_read():
    header = f"4a414446 01 02 {LAYOUT.network:04x} 0004 0001 4000000000000000"
    state = "0003 00 00000007 c37a0000 3fc00000 41400000 7fc00000 c1f00000 00000000 7fc00000"
    symbols = "00000009 0000803f00000000 000000000000803f 000000c000000000"
    assert VALID[0] == bytes.fromhex(header + state + symbols)
    message = unpack(LAYOUT, bytes.fromhex(header + state + symbols))
    assert (message[:3], message.frame.symbols.tolist()) == (FRAME[:3], [[1, 1j, -2]])


@settings(max_examples=1000)
@given(
    st.sampled_from(VALID), st.dictionaries(st.integers(0, 90), st.binary(max_size=4), max_size=4), st.integers(0, 200)
)
def test_damaged_bytes_give_a_valid_message_or_a_value_error(valid, changes, length):
    data = bytearray(valid)
    for at, other in changes.items():
        data[at : at + len(other)] = other
    with suppress(ValueError):
        _, ap, state, frame, *_ = unpack(LAYOUT, bytes(data[:length]))
        assert min(length, len(data)) in (*map(len, VALID), 71, 88)
        assert ap in (None, 0, 1, 2, 3)
        assert state is None or np.isfinite([each or 0 for each in state[4:]]).all()
        assert frame is None or (frame.symbols.shape == (1, 3) and np.isfinite(frame.symbols).all())


def test_a_key_is_private_and_new_and_is_never_replaced(tmp_path):
    cli("keygen", cwd=tmp_path)
    key = read_key(file := tmp_path / "network.key")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "exists" in refused("keygen", cwd=tmp_path)
    assert read_key(file) == key != read_key(FIXTURES / "key_v1.json")
    for damage in ("short", "~" * 40, key.public.decode()):
        file.write_text(json.dumps(json.loads(file.read_text()) | {"secret": damage}))
        with pytest.raises(ValueError, match="key: it is damaged"):
            read_key(file)
