"""Every detector on small formats, with every keyword drawn from its whole range."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.frame import packets
from hypothesis import given, settings
from hypothesis import strategies as st
from support import normal

PROBABILITY = st.floats(0, 1) | st.sampled_from([0, 0.01, 0.1, 0.49, 1])
BASELINE = {"threshold": st.none() | st.floats(0, 1e30) | st.floats(0, 100), "iterations": st.integers(1, 40)}
KEYWORDS = {
    "turbo": {
        "threshold": PROBABILITY,
        "rounds": st.integers(1, 1000),
        "time_limit_s": st.sampled_from([None, 1e-12, 1e6]),  # Others would make the test depend on the machine.
    },
    "du-jad": {"threshold": PROBABILITY, "model": st.sampled_from([None, "paper"])},
    **dict.fromkeys(["fbs-zf", "amp-zf", "joint-fbs", "box-fbs", "covariance-zf"], BASELINE),
}
TRACKING = {"max_offset_hz": st.none() | st.floats(0, 15e3 / 4), "max_delay_s": st.none() | st.floats(0, 0.5 / 15e3)}


@st.composite
def scenarios(draw):
    code = draw(st.sampled_from([None, None, "crc", "1/2"]))
    sizes = [draw(st.integers(1, most)) for most in (30, 6, 4, 12, 30)]
    modulation = draw(st.sampled_from(["qpsk", "qpsk", "bpsk", "8psk", "16qam"]))
    sizes[-1] += (100 if modulation == "bpsk" else 50) * bool(code)
    waveform = draw(st.none() | st.builds(jad.Waveform, st.integers(1, 12)))
    activity, power = draw(st.sampled_from([0, 0.1, 0.3, 1])), 10.0 ** draw(st.integers(-5, 5))
    foreign = {"interferers": draw(st.sampled_from([0] * 8 + [1, 3])), "interferer_db": draw(st.integers(-20, 90))}
    fmt = jad.FrameFormat(*sizes, waveform=waveform, code=code, modulation=modulation)
    return jad.Scenario(fmt, activity, tx_power_w=power, **foreign)


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.filterwarnings("error:.*encountered", "ignore:noise_power", "ignore:a frame seems", "ignore:the DU-JAD")
@pytest.mark.filterwarnings("ignore:users .* have the same pilot")
def test_any_keywords_give_a_consistent_detection(name):
    @settings(max_examples=100 if name in ("turbo", "du-jad") else 25)
    @given(scenarios(), st.none() | st.sampled_from([1, 1e-30, 0.01, 100, 1e30]), st.integers(0, 99), st.data())
    def check(scenario, noise, seed, data):
        fmt = scenario.format
        options = data.draw(
            st.fixed_dictionaries(KEYWORDS[name] | (TRACKING if name == "turbo" and fmt.waveform else {}))
        )
        if name == "du-jad" and fmt.waveform and not options["model"]:
            options |= data.draw(st.fixed_dictionaries(TRACKING))
        if scenario.interferers and "rounds" in options:  # Such a frame may run all rounds, several times over.
            options["rounds"] = min(options["rounds"], 12)
        found = jad.make_detector(name, fmt, noise, **options)(scenario.frame(seed).received)
        arrays = (found.soft, found.channel, found.noise_power, found.llr, found.equalised, found.offset_hz)
        assert all(np.isfinite(each).all() for each in arrays if each is not None)
        assert ((found.probability >= 0) & (found.probability <= 1)).all()
        # A user can be declared active by its pilot alone. It then has no payload.
        assert found.soft[list(found.payloads)].any(axis=1).all()
        assert [each.user for each in packets(found, 0, keep_misfits=True)] == list(found.payloads)
        assert [each.user for each in found.packets] == (list(found.payloads) if found.fits or fmt.code else [])
        if name in ("turbo", "du-jad"):
            assert np.array_equal(found.active, found.probability > options["threshold"])

    check()


SPOILERS = {
    "huge": lambda y, rng: y / abs(y).max() * rng.choice([1e34, 3e38]),
    "tiny": lambda y, rng: y * 1e-42,
    "uneven antennas": lambda y, rng: y * 10 ** rng.uniform(-15, 0, (len(y), 1)),
    "uneven symbols": lambda y, rng: y * 10 ** rng.uniform(-15, 0, y.shape[1]),
    "equal antennas": lambda y, rng: y[[0] * len(y)],
    "constant": lambda y, rng: y[:, [0] * y.shape[1]],
    "sparse": lambda y, rng: y * (rng.random(y.shape) < 0.02),
    "one bit": lambda y, rng: np.sign(y.real) + 1j * np.sign(y.imag),
}


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.filterwarnings("ignore")
def test_any_finite_frame_gives_a_finite_detection(name):
    @given(scenarios(), st.lists(st.sampled_from(sorted(SPOILERS)), min_size=1, max_size=2), st.sampled_from([None, 1]))
    def check(scenario, spoilers, noise):
        rng, received = np.random.default_rng(0), scenario.frame().received.astype(complex)
        for each in spoilers:
            received = SPOILERS[each](received, rng) if received.any() else received
        options = {} if name in ("turbo", "du-jad") else {"iterations": 5}
        found = jad.make_detector(name, scenario.format, noise, **options)(received)
        assert all(np.isfinite(each).all() for each in (found.probability, found.soft, found.channel))

    check()


def test_80_of_65536_users_are_decoded():
    fmt, rng = jad.FrameFormat(users=65536, aps=20, code="1/2"), np.random.default_rng(0)
    drop = jad.Scenario(jad.FrameFormat(aps=20), active_users=80).frame(7)
    sent = {int(user): rng.bytes(fmt.payload_len) for user in rng.choice(fmt.users, 80, replace=False)}
    symbols = [np.r_[fmt.pilots[user], fmt.encode(user, payload)] for user, payload in sent.items()]
    found = jad.make_detector("turbo", fmt, None)(drop.channel[:, drop.active] @ symbols + normal(rng, 80, 250))
    assert len(sent.items() - found.payloads.items()) <= 2
