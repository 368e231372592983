import numpy as np
import pytest
from gnuradio import jad

CODED = {"waveform": jad.Waveform(), "code": "1/2"}


@pytest.mark.parametrize("value", ["False", None, 2, 0.5, [True], np.ones(2, bool)])
def test_a_switch_refuses_what_is_neither_true_nor_false(value):
    with pytest.raises(ValueError, match=r"feedback is .* must be True or False"):
        jad.FrameFormat(feedback=value, **CODED)
    with pytest.raises(ValueError, match=r"history is .* must be True or False"):
        jad.make_detector("turbo", jad.FrameFormat(), history=value)


@pytest.mark.parametrize("value", [1, np.True_])
def test_a_switch_from_numpy_or_a_number_is_stored_as_true(tmp_path, value):
    jad.FrameFormat(feedback=value, **CODED).save(tmp_path / "format.json")
    assert jad.FrameFormat.load(tmp_path / "format.json").feedback is True
