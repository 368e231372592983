"""The constellations, against brute-force sums and the closed forms of their error rates."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.modulations import MODULATIONS
from scipy.integrate import quad
from scipy.special import logsumexp
from scipy.stats import norm
from support import FIXTURES, OFDM, SMALL, normal

every = pytest.mark.parametrize("name", MODULATIONS)


@every
def test_soft_bits_match_a_brute_force_sum(name):
    constellation, observed = MODULATIONS[name], normal(np.random.default_rng(0), 3, 20)
    precision, bits = np.float32([0.5, 10, 300]), constellation.bits
    score = -precision[:, None, None] * abs(observed[..., None] - constellation.points).astype(float) ** 2
    ones = [np.arange(2**bits) >> shift & 1 == 1 for shift in reversed(range(bits))]
    expected = np.stack([logsumexp(score[..., one], -1) - logsumexp(score[..., ~one], -1) for one in ones], -1)
    found = constellation.llr(observed * precision[:, None], precision)
    np.testing.assert_allclose(found, expected.reshape(3, -1), rtol=1e-4, atol=1e-3)
    assert np.array_equal(constellation.values(observed), score.argmax(axis=-1))


@pytest.mark.parametrize(("name", "snr"), [("bpsk", 1), ("8psk", 15), ("16qam", 8)])
def test_the_phase_harmonic_is_that_of_the_likelihood(name, snr):
    constellation, turn = MODULATIONS[name], np.exp(2j * np.pi * np.arange(800) / 800)
    extrinsic, points = snr * np.complex64([0.45, 0.9, 1.3]) * np.exp(0.3j), constellation.points
    likelihood = logsumexp(
        2 * (extrinsic[:, None, None] * np.outer(turn, points).conj()).real - snr * abs(points) ** 2, -1
    )
    expected = 2 * np.mean(likelihood * turn**constellation.symmetry, axis=1)
    found = constellation.phase_harmonic(extrinsic[None].astype("c8"), np.float32([snr]))[0]
    np.testing.assert_allclose(found, expected, atol=0.2 * abs(expected).max())


def closed_form(name, snr):
    if name == "16qam":
        return 1 - (1 - 1.5 * norm.sf((snr / 5) ** 0.5)) ** 2
    count = len(MODULATIONS[name].points)  # Craig's integral.
    return quad(lambda x: np.exp(-snr * (np.sin(np.pi / count) / np.sin(x)) ** 2), 0, np.pi - np.pi / count)[0] / np.pi


@pytest.mark.parametrize(("name", "snr_db"), [("bpsk", 3), ("qpsk", 7), ("8psk", 12), ("16qam", 14)])
def test_one_user_on_a_gaussian_channel_has_the_error_rate_of_the_closed_form(name, snr_db):
    sizes = {"users": 1, "aps": 1, "antennas_per_ap": 1, "pilot_len": 400, "data_len": 400}
    settings = {"modulation": name, "active_users": 1, "snr_db": snr_db, "rician_k_db": 100, **sizes}
    rows = [
        row for seed in (1, 2, 3) for row in jad.sweep(["turbo", "bound"], frames=15, seed=seed, **settings).records()
    ]
    expected = closed_form(name, 10 ** (snr_db / 10)) * 45 * 400
    for detector in ("turbo", "bound"):
        errors = sum(row["aser_errors"] for row in rows if row["detector"] == detector)
        assert errors == pytest.approx(expected, abs=3.5 * expected**0.5)


@every
@pytest.mark.parametrize("code", [None, "crc", "1/2"])
def test_a_payload_survives_the_mapping(name, code):
    fmt = replace(SMALL, data_len=104, code=code, modulation=name)
    payload = np.random.default_rng(0).bytes(fmt.payload_len)
    soft = np.zeros((32, 104), "c8")
    soft[5] = fmt.encode(5, payload) + 0.03 * normal(np.random.default_rng(1), 104)
    assert jad.Detection(None, soft.any(axis=1), soft, None, code=code, modulation=name).payloads == {5: payload}


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("bpsk", [1, 1, -1]),
        ("8psk", np.exp(1j * np.pi / 8 * np.array([-3, -7, -3]))),
        ("16qam", np.array([1 - 3j, 1 + 1j, -1 + 3j]) / 10**0.5),
    ],
)
def test_the_specifications_bits_give_its_symbols(name, first):
    fmt = jad.FrameFormat(data_len=24 // MODULATIONS[name].bits, modulation=name)
    np.testing.assert_allclose(fmt.encode(5, bytes.fromhex("cf6783"))[:3], first, atol=1e-6)


def test_a_burst_keeps_its_peak_and_the_beacon_tells_modulations_apart():
    formats = [replace(OFDM, modulation=name) for name in MODULATIONS]
    assert len({jad.beacon(fmt, 0).tobytes() for fmt in formats}) == 4
    assert 0.7 < abs(jad.burst(formats[-1], 0, bytes(formats[-1].payload_len))).max() <= 0.8


def test_only_another_modulation_needs_the_new_file_versions(tmp_path):
    SMALL.save(tmp_path / "old.json")
    assert (
        json.loads((tmp_path / "old.json").read_text()).keys()
        == json.loads((FIXTURES / "format_v1.json").read_text()).keys()
    )
    assert jad.FrameFormat.load(FIXTURES / "format_v2.json") == replace(SMALL, modulation="8psk")
    recording = jad.Recording(FIXTURES / "recording_v3.sigmf")
    assert recording.format == replace(SMALL, modulation="16qam")
    assert np.array_equal(
        jad.make_detector("turbo", recording.format)(recording[0]).symbols, recording.truth(0).symbols
    )
    with pytest.raises(ValueError, match=r"modulation is '16qam', but .* states 'qpsk'"):
        jad.Recording(FIXTURES / "recording_v1.sigmf", modulation="16qam")
