import pytest
from gnuradio.jad.runtime.cluster import connect


def test_a_schedulers_port_is_not_taken_modulo_65536():
    with pytest.raises(ValueError, match="is 119001"), connect("tcp://127.0.0.1:119001", 0):
        pass
