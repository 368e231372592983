"""Tells from `rx_time` tags whether samples were lost."""

from ..frames.format import FrameFormat


class Clock:
    """Follows the times of a stream's frames.

    A radio stamps its first sample, and then only the first after an overflow. Other sources stamp at even intervals.
    Without a rate, a second stamp is therefore in doubt until a third is due.
    """

    def __init__(self, fmt: FrameFormat) -> None:
        self._format = fmt
        self._last: tuple[int, int, float] | None = None
        self._period_s: float | None = None
        self._doubt: tuple[int, int, float] | None = None  # The frame, the frames before it, and their period.

    def advance(self, frame: int, stamp: tuple[int, float] | None, rate: float | None) -> int | None:
        """One frame, with its `rx_time` and `rx_rate` if it has them. Returns a frame near which samples were lost."""
        if rate:
            self._period_s = self._format.frame_len / rate
        if stamp is None:
            return self.finish() if self._doubt and frame >= self._doubt[0] + self._doubt[1] else None
        last, self._last = self._last, (frame, *stamp)
        if last is None or frame <= last[0]:
            return None
        frames, seconds = frame - last[0], stamp[0] - last[1] + (stamp[1] - last[2])
        wave, doubt, self._doubt = self._format.waveform, self._doubt, None
        for period_s in (self._period_s, doubt[2] if doubt else None, wave.period_s if wave else None):
            if period_s and abs(seconds - frames * period_s) < period_s / (2 * self._format.frame_len):
                self._period_s = period_s
                return None
        if self._period_s is None:
            self._doubt = frame, frames, seconds / frames
            return doubt[0] if doubt else None
        return frame

    def finish(self) -> int | None:
        """The frame of a stamp that no further one has explained."""
        doubt, self._doubt = self._doubt, None
        return doubt[0] if doubt and doubt[1] > 1 else None
