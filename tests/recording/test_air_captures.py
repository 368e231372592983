"""Captures that are tuned beside the network, and antennas' files that start apart."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from captures import write
from gnuradio.jad.frames.format import keywords
from gnuradio.jad.recording.air_captures import AirCaptures
from radio import BEACON_RMS, PERIOD, RATE, TESTBED, decoded, periods, received
from scipy.io import wavfile
from scipy.signal import resample
from support import normal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NUMBERS = list(range(5))
SENT = periods(NUMBERS)


def tuned(offset_hz, rate=2.4e6, sent=SENT, snr_db=15, dc=0):
    """What an ideal radio records whose centre frequency is `offset_hz` below the network's carrier."""
    wide = resample(sent, round(len(sent) * 2 * rate / RATE))
    spectrum = np.fft.fft(wide * np.exp(1j * np.pi * offset_hz / rate * np.arange(len(wide))))
    quarter = len(wide) // 4
    signal = np.fft.ifft(np.r_[spectrum[:quarter], spectrum[-quarter:]]) / 2 * 10 ** (snr_db / 20) / BEACON_RMS
    noise = normal(np.random.default_rng(7), len(signal)) * (rate / RATE) ** 0.5
    return (1e-4 * (signal + noise + dc)).astype(np.complex64)


def opened(folder, arrays, fmt=TESTBED, **options):
    paths = [folder / f"{number}.cf32" for number in range(len(arrays))]
    for path, array in zip(paths, arrays, strict=True):
        array.tofile(path)
    return AirCaptures(paths, **keywords(fmt), **options)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("offset_hz", "rate"), [(600e3, 2.4e6), (-1.15e6, 2.4e6), (1.02e6, 2.4e6), (-92e3, 2.048e6), (-3.3e6, 8e6)]
)
def test_a_network_anywhere_in_the_band_is_decoded_beside_a_strong_dc_spike(tmp_path, offset_hz, rate, given):
    """At −92 kHz the spike lies among the users' subcarriers. Near the edges, a part of the beacon is cut off."""
    samples = tuned(offset_hz, rate, dc=300 + 100j)
    captures = opened(tmp_path, [samples], sample_rate=rate, network_offset_hz=[offset_hz - 9e3] * given)
    assert decoded(captures.frames()) == NUMBERS
    assert captures.tracks[0].receiver.state().offset_hz == pytest.approx(offset_hz, abs=10)


def test_each_radio_may_have_its_own_tuning_and_the_beacon_may_begin_late(tmp_path):
    late = np.r_[np.zeros(7 * PERIOD + 5000), SENT]
    arrays = [tuned(500e3), tuned(-700e3, sent=late), tuned(0)]
    frames = list(opened(tmp_path, arrays, replace(TESTBED, aps=3), sample_rate=2.4e6).frames())
    for ap in range(3):
        assert decoded((number, symbols[[ap]]) for number, symbols in frames) == NUMBERS


def test_our_network_is_preferred_to_a_stronger_neighbour(tmp_path):
    neighbour = periods(NUMBERS, replace(TESTBED, code="crc"))
    samples = tuned(-600e3) + tuned(500e3, sent=neighbour, snr_db=25)
    assert decoded(opened(tmp_path, [samples], sample_rate=2.4e6).frames()) == NUMBERS


def as_sigmf(stem, samples, centre_hz):
    return write(stem, samples.tobytes(), channels=1, captures=[(0, {"core:frequency": centre_hz})], sample_rate=2.4e6)


def as_wav(stem, samples, centre_hz):
    wavfile.write(stem, 2_400_000, samples.view("f4").reshape(-1, 2))
    plain = stem.read_bytes()
    date = struct.pack("<8H", 2024, 1, 1, 1, 0, 0, 0, 0)
    stem.write_bytes(
        plain[:12] + b"auxi" + struct.pack("<I", 164) + 2 * date + struct.pack("<I128x", centre_hz) + plain[12:]
    )
    return stem


def as_file_meta(stem, samples, centre_hz):
    """Only this case needs GNU Radio, so scripts/floors leaves it out."""
    import pmt
    from gnuradio import blocks, gr

    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(centre_hz))
    sink = blocks.file_meta_sink(8, str(stem), 2.4e6, 1, blocks.GR_FILE_FLOAT, True, 10**6, extra, False)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples), sink)
    graph.run()
    sink.close()
    return stem


@pytest.mark.parametrize("save", [as_sigmf, as_wav, as_file_meta])
def test_a_stated_centre_frequency_and_the_carrier_select_the_network(tmp_path, save):
    samples = tuned(600e3) + tuned(-500e3, sent=periods(range(20, 25)))
    path = save(tmp_path / "a", samples, 914_400_000)
    assert decoded(AirCaptures([path], carrier_hz=915e6, **keywords(TESTBED)).frames()) == NUMBERS
    assert decoded(AirCaptures([path], carrier_hz=913.9e6, **keywords(TESTBED)).frames()) == list(range(20, 25))
    with pytest.raises(ValueError, match=r"\+1600000 Hz from the centre frequency, but a bandwidth of 2400000"):
        AirCaptures([path], carrier_hz=916e6, **keywords(TESTBED))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network_offset_hz": [1.15e6]}, r"only from -1200000 to \+1072500 Hz"),
        ({"network_offset_hz": [-600e3]}, "no beacon.* Leave out --network-offset-hz"),
        ({"network_offset_hz": [1, 2]}, "has 2 values"),
        ({"network_offset_hz": ["600k"]}, "must be a finite number"),
        ({"carrier_hz": 915e6}, "needs files that state one centre frequency"),
        ({"carrier_hz": 915e6, "network_offset_hz": [0]}, "only one of"),
    ],
)
def test_a_tuning_that_cannot_be_right_is_refused_with_its_cause(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        list(opened(tmp_path, [tuned(600e3)], sample_rate=2.4e6, **options).frames())


def test_a_network_whose_users_lie_beyond_the_band_is_named_by_the_search(tmp_path):
    with pytest.warns(UserWarning, match=r"is \+11\d{5} Hz from the centre frequency, but a bandwidth of 2400000"):
        list(opened(tmp_path, [tuned(1.15e6)], sample_rate=2.4e6).frames())
    with pytest.raises(ValueError, match="must lie within the capture's bandwidth"):
        list(opened(tmp_path, [tuned(1.6e6)], sample_rate=2.4e6).frames())


def test_a_mirrored_network_beside_the_centre_is_named(tmp_path):
    with pytest.raises(ValueError, match="I and Q swapped"):
        list(opened(tmp_path, [tuned(800e3).conj()], sample_rate=2.4e6).frames())


PAIR = replace(TESTBED, antennas_per_ap=2)


@pytest.mark.parametrize("lag", [1, 30, 4800, PERIOD, 12 * PERIOD + 7])
def test_antennas_whose_files_start_apart_are_aligned(tmp_path, lag):
    first, second = received(periods(range(16)), np.random.default_rng(7), 40, 5e3, antennas=2)
    frames = dict(opened(tmp_path, [first, second[lag:]], PAIR).frames())
    assert list(frames) == list(range(16))
    for number in (13, 14, 15):
        one, other = frames[number] / np.linalg.norm(frames[number], axis=1, keepdims=True)
        assert abs(np.vdot(one, other)) > 0.9995


def test_antennas_that_start_together_give_what_one_file_gives(tmp_path):
    samples = received(SENT, np.random.default_rng(7), 5, 5e3, 20, antennas=2)
    together = dict(opened(tmp_path, [samples.T], PAIR).frames())
    apart = dict(opened(tmp_path, samples, PAIR).frames())
    assert list(apart) == NUMBERS
    assert np.array_equal(list(apart.values()), list(together.values()))


def test_an_antenna_that_cannot_be_aligned_is_named(tmp_path):
    rng = np.random.default_rng(7)
    with pytest.warns(UserWarning, match="0.cf32: this antenna alone receives no beacon"):
        frames = list(opened(tmp_path, [normal(rng, len(SENT)), received(SENT, rng)], PAIR).frames())
    assert decoded((number, symbols[1:]) for number, symbols in frames) == NUMBERS
