"""A frame from which foreign signals have been taken, one after another."""

from typing import NamedTuple

import numpy as np

from ...._kernels import scale_rows
from ....frames.compact_channel import CompactChannel
from ....frames.format import FrameFormat
from ....frames.frame import Detection, changed, compact_channel
from ..explanation import Explanation
from ..noise import unpredictable_power
from ..whitening import Received
from .courses import Courses, without_courses
from .nulling import Null
from .offset import find_offset
from .trace import Trace


class Suppressed(NamedTuple):
    """A frame, and what has been taken out of it.

    Attributes:
        frame: the samples that are left. Each null's antenna is dead in them.
        references: (J, R) what those antennas held.
        courses: those that a detection must still fit, or None if the frame is as it was received.
        in_pilots: for each null, whether the pilots show its interferer well.
    """

    frame: Received
    nulls: tuple[Null, ...] = ()
    references: np.ndarray | None = None
    courses: Courses | None = None
    in_pilots: tuple[bool, ...] = ()

    def without(self, fmt: FrameFormat, trace: Trace, noise: np.ndarray | None) -> "Suppressed":
        """This frame without `trace` too. `noise` (MP,) is the noise power, if it is known.

        An offset is looked for first, because it costs no antenna.
        """
        samples, nulls, in_pilots, live = self.frame.samples, self.nulls, self.in_pilots, self.frame.live()
        references = np.zeros((0, fmt.frame_len)) if self.references is None else self.references
        if trace.constant or (not self.courses and find_offset(samples, fmt.pilot_len, thorough=True)):
            samples = _centred(samples, fmt.frame_len)
        else:
            noise = unpredictable_power(samples * live[:, None], fmt.aps) if noise is None else noise
            null = Null.towards(trace.direction * live, noise * live, samples)
            samples, nulls = null.reflect(samples), (*nulls, null)
            references = np.vstack([references, samples[null.antenna]])
            samples[null.antenna] = 0
            power, seen = abs(references[-1]) ** 2, len(trace.course) == fmt.pilot_len
            in_pilots = (*in_pilots, seen and 2 * power[: fmt.pilot_len].mean() > power.mean())
            if seen and not in_pilots[-1]:  # The pilots saw only the edge of a burst. The whole frame knows better.
                samples -= np.outer(samples @ references[-1].conj() / power.sum(), references[-1])
        courses = Courses.of(fmt, references, np.array(in_pilots, bool), nulls)
        return Suppressed(Received.of(samples), nulls, references, courses, in_pilots)

    def centred_on_pilots(self, fmt: FrameFormat) -> "Suppressed":
        """This frame, with the mean of its pilots as the first estimate of the DC offset."""
        return self._replace(frame=Received.of(_centred(self.frame.samples, fmt.pilot_len)))

    def roughly(self) -> Received:
        """The frame without what stands out of the interferers' variation before any user is known.

        The references themselves are left for later. They hold the users too, and would cancel those.
        """
        if self.courses is None or len(self.courses.rows) == 1 + len(self.nulls):
            return self.frame
        samples, rows = self.frame.samples, self.courses.rows[1 + len(self.nulls) :]
        return Received.of(without_courses(samples, rows, samples, chance=4))

    def beside(self, explained: Explanation) -> Received:
        """The frame without the multiples of the courses that are left beside the users of `explained`."""
        if self.courses is None:
            return self.frame
        users = scale_rows(explained.links.product(explained.channel, explained.sent), explained.scale)
        return Received.of(without_courses(self.frame.samples, self.courses.rows, self.frame.samples - users))

    def restored(self, found: Detection) -> Detection:
        """`found` for the real antennas. The part of a channel that lies along an interferer's is missing."""
        if not self.nulls:
            return found
        compact = compact_channel(found)
        users = compact.energy().nonzero()[0]
        channel, noise = compact.columns(users), np.array(found.noise_power, float)
        for null in reversed(self.nulls):
            channel, level = null.reflect(channel), noise / null.amplitude**2
            noise[null.antenna] = null.amplitude[null.antenna] ** 2 * np.median(level[noise > 0] if noise.any() else 0)
        return changed(found, channel=CompactChannel(channel, users[None], compact.width), noise_power=noise)


def _centred(samples: np.ndarray, columns: int) -> np.ndarray:
    return (samples - samples[:, :columns].mean(axis=1, keepdims=True, dtype=complex)).astype(np.complex64)
