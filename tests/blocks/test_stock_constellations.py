import numpy as np
import pytest
from gnuradio import digital, jad

STOCK = {
    "bpsk": digital.constellation_bpsk,
    "qpsk": digital.constellation_qpsk,
    "8psk": digital.constellation_8psk,
    "16qam": lambda: digital.qam_constellation(16, differential=False, mod_code="gray"),
}


@pytest.mark.parametrize("name", STOCK)
def test_the_points_are_gnu_radios_at_unit_power_and_gray_coded(name):
    points, stock = jad.FrameFormat(modulation=name).constellation, np.array(STOCK[name]().points())
    np.testing.assert_allclose(points, stock / np.mean(abs(stock) ** 2) ** 0.5, atol=1e-6)
    distance = abs(points[:, None] - points)
    assert {int(a ^ b).bit_count() for a, b in np.argwhere(np.isclose(distance, distance[distance > 0].min()))} == {1}
