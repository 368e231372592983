"""DU-JAD's early exit, against all its layers."""

from unittest.mock import patch

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.detectors.du_jad import layers
from support import FIELD


def detected(frame, fmt, **keywords):
    """The detection, and how many layers it took."""
    with patch.object(layers, "units", wraps=layers.units) as units:
        return jad.make_detector("du-jad", fmt, None, **keywords)(frame.received), units.call_count


@pytest.mark.parametrize(
    ("sizes", "radios"),
    [({"aps": 60}, {}), ({"aps": 40, "code": "1/2", "waveform": jad.Waveform()}, FIELD)],
    ids=["ideal", "coded field"],
)
def test_an_easy_frame_takes_few_layers_and_gives_the_same_packets(sizes, radios):
    fmt = jad.FrameFormat(**sizes)
    frame = jad.Scenario(fmt, **radios).frame(7)
    (early, few), (late, all_of_them) = detected(frame, fmt), detected(frame, fmt, early_exit=False)
    assert few <= 5 < all_of_them == 10
    assert set(early.packets) == set(late.packets) == set(frame.packets)


def test_a_hard_frame_takes_all_layers():
    fmt = jad.FrameFormat(aps=14)
    frame = jad.Scenario(fmt).frame(7)
    (early, count), (late, _) = detected(frame, fmt), detected(frame, fmt, early_exit=False)
    assert count == 10
    assert np.array_equal(early.soft, late.soft)


def test_the_papers_model_and_a_history_keep_every_layer():
    fmt = jad.FrameFormat(aps=40)
    frame = jad.Scenario(fmt, activity=0.05).frame(7)
    assert detected(frame, fmt, model="paper")[1] == len(detected(frame, fmt, history=True)[0].history) == 10
    assert detected(frame, fmt, model="paper", early_exit=True)[1] < 10
    with pytest.raises(ValueError, match="cannot go with early_exit"):
        jad.make_detector("du-jad", fmt, history=True, early_exit=True)
