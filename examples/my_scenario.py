"""A signal model of your own. Compare the detectors on it by running this in the top folder:

    jad sweep --scenario examples/my_scenario.py:Bursty --aps 30 --activity 0.1 --vary peak=1,2,4 --frames 50

A factory takes the frame format and your keywords. It returns an object with the method `frame(seed, index)`. A class
with that method is such a factory.
"""

import numpy as np
from gnuradio import jad


class Bursty:
    """Traffic with alarms, which wake many users at once. All other keywords go to the emulator.

    A share `alarms` of the frames has `peak` times the mean `activity`. The other frames have less than the mean.
    """

    def __init__(self, fmt, activity=0.2, peak=3.0, alarms=0.1, **settings):
        self.alarms = alarms
        self.busy = jad.Scenario(fmt, activity * peak, **settings)
        self.quiet = jad.Scenario(fmt, activity * (1 - alarms * peak) / (1 - alarms), **settings)

    def frame(self, seed, index):
        is_alarm = np.random.default_rng([seed, index]).random() < self.alarms
        return (self.busy if is_alarm else self.quiet).frame(seed, index)
