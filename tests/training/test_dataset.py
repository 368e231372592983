from dataclasses import replace

import numpy as np
from gnuradio import jad
from support import SMALL
from torch.utils.data import DataLoader


def test_a_data_loader_gives_batches_of_the_scenarios_frames():
    scenario = jad.Scenario(replace(SMALL, modulation="bpsk"))
    first, last = DataLoader(jad.FrameDataset(scenario, 5, seed=7), batch_size=3)
    assert first["received"].shape == (3, 16, 64)
    assert all(np.array_equal(last[name][1], getattr(scenario.frame(7, 4), name)) for name in last)
    assert len(list(jad.FrameDataset(scenario, 2))) == 2
