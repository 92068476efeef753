"""Noticing when the walker no longer goes the way that the sensor points.

The gyroscope follows turns to a degree or two, but takes a phone that turns in the pocket for
one more of them, and misses a sidestep. The gait's own direction sees both, but is ten times
noisier. So it is believed only where it leaves its usual scatter.
"""

from __future__ import annotations

import cmath

_MEMORY_STEPS = 40
_RECENT_SHARE = 0.6
_LEAST_SCATTER_RAD = 0.1
_OUTLIER = 4.0  # times the median scatter
_STEPS_TO_CONFIRM = 4
_SAME_GRIP_RAD = 0.3
_USELESS_SCATTER_RAD = 0.2  # of a gait too slow or too uneven to tell its direction
_AGREEMENT = 0.8  # length of the sum of directions over the sum of their lengths
_LEAST_STRENGTH = 0.55  # of the usual: shuffling round a corner points anywhere


class SlipWatch:
    """Is given the gait's direction relative to the sensor's course, step by step."""

    def __init__(self, first_guess: complex) -> None:
        self.usual = first_guess  # the direction while nothing has slipped
        self._usual_steps = 2
        self._settled = first_guess  # the direction since the last slip
        self._settled_steps = 2
        self.slip_rad = 0.0
        self._last = self._recent = first_guess
        self._scatter_rad = _USELESS_SCATTER_RAD
        self._outliers: list[complex] = []

    @property
    def reliable(self) -> bool:
        return self._scatter_rad < _USELESS_SCATTER_RAD

    def regrip(self) -> None:
        """The sensor's course has just been set right, so no slip is left."""
        self._settled = self._last = self._recent = self.usual
        self._settled_steps, self._usual_steps = 2, _MEMORY_STEPS
        self.slip_rad, self._outliers = 0.0, []

    def correction_rad(self, direction: complex) -> float:
        """What to add to the sensor's course for this step."""
        stride, self._last = (direction + self._last) / 2, direction
        self._recent += _RECENT_SHARE * (stride - self._recent)
        stray_rad = _angle(self._recent, self._settled)
        limit_rad = _OUTLIER * max(self._scatter_rad, _LEAST_SCATTER_RAD)
        self._scatter_rad *= 1.06 if abs(stray_rad) > self._scatter_rad else 1 / 1.06  # a median
        self._scatter_rad = max(self._scatter_rad, _LEAST_SCATTER_RAD / 2)
        if abs(stray_rad) < limit_rad:
            self._outliers = []
            self._settle(stride)
        else:
            self._outliers = [*self._outliers[1 - _STEPS_TO_CONFIRM :], direction]
            if self._has_slipped():
                self._settled, self._settled_steps = sum(self._outliers[1:-1], 0j) / 2, 1
                self._outliers = []
                self._settle(stride)
                return self.slip_rad
        weak = abs(self._recent) < _LEAST_STRENGTH * abs(self._settled)
        if weak or not self.reliable:
            return self.slip_rad
        return self.slip_rad + stray_rad * stray_rad**4 / (stray_rad**4 + limit_rad**4)

    def _has_slipped(self) -> bool:
        together = abs(sum(self._outliers))
        agree = together > _AGREEMENT * sum(map(abs, self._outliers))
        strong = together > _LEAST_STRENGTH * _STEPS_TO_CONFIRM * abs(self._settled)
        return len(self._outliers) == _STEPS_TO_CONFIRM and agree and strong

    def _settle(self, stride: complex) -> None:
        self._settled_steps = min(self._settled_steps + 1, _MEMORY_STEPS)
        self._settled += (stride - self._settled) / self._settled_steps
        self.slip_rad = _angle(self._settled, self.usual)
        if abs(self.slip_rad) < max(
            _SAME_GRIP_RAD, 2 * self._scatter_rad
        ):  # so that slips there and back leave nothing
            self.slip_rad = 0.0
            self._usual_steps = min(self._usual_steps + 1, _MEMORY_STEPS)
            self.usual += (stride - self.usual) / self._usual_steps


def _angle(direction: complex, reference: complex) -> float:
    return cmath.phase(direction * reference.conjugate())
