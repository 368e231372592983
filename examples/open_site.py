"""Write a channel bank with line of sight to every access point: 42 antennas on a ceiling, users on a table below.

Usage: python open_site.py room.npz
"""

import sys

import numpy as np

WAVELENGTH_M, TABLE_M, SNR_DB = 0.326, 1.2, 25

aps = np.array([(1.2 * x - 3.6, 0.7 * y - 1.75, 2.4) for y in range(6) for x in range(7)])
users = np.random.default_rng(0).uniform(-TABLE_M / 2, TABLE_M / 2, (2000, 3)) * [1, 1, 0]
distance = np.linalg.norm(aps[:, None] - users, axis=2)
channel = np.exp(-2j * np.pi * distance / WAVELENGTH_M) / distance
channel *= np.sqrt(10 ** (SNR_DB / 10) / (abs(channel) ** 2).sum(axis=0).mean())
np.savez(sys.argv[1], channel=channel.astype(np.complex64), antennas_per_ap=1, ap_positions=aps, user_positions=users)
