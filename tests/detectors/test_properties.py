"""Every detector on small formats, with every keyword drawn from its whole range."""

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.frames.packets import packets
from hypothesis import given, settings
from hypothesis import strategies as st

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
        # As in the paper, DU-JAD and the baselines can declare a user active by its channel's energy alone.
        assert found.soft[found.active if name == "turbo" else list(found.payloads)].any(axis=1).all()
        assert [each.user for each in packets(found, 0, keep_misfits=True)] == list(found.payloads)
        assert found.fits in (True, False)

    check()
