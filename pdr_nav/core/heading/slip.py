"""Noticing when the walker no longer goes the way that the sensor points.

The gyroscope follows turns to a degree or two, but takes a phone that turns in the pocket for
one more of them, and misses a sidestep. The gait's own direction sees both, but is ten times
noisier. So it is believed only where it leaves its usual scatter.
"""

from __future__ import annotations

import cmath
import math

_MEMORY_STEPS = 40
_RECENT_SHARE = 0.6
_LEAST_SCATTER_RAD = 0.08
_OUTLIER = 3.0  # times the median scatter
_STEPS_TO_CONFIRM = 4
_SAME_GRIP_RAD = 0.3


class SlipWatch:
    """Is given the gait's direction relative to the sensor's course, step by step."""

    def __init__(self, first_guess: complex) -> None:
        self.usual = first_guess  # the direction while nothing has slipped
        self._usual_steps = 2
        self._settled = first_guess  # the direction since the last slip
        self._settled_steps = 2
        self._slip_rad = 0.0
        self._last = self._recent = first_guess
        self._scatter_rad = 0.25
        self._outliers: list[complex] = []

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
            self._outliers.append(stride)
            if len(self._outliers) == _STEPS_TO_CONFIRM:
                self._settled, self._settled_steps, self._outliers = self._outliers[-2], 1, []
                self._settle(stride)
                return self._slip_rad
        stray_rad = math.remainder(_angle(self._recent, self._settled), math.tau)
        return self._slip_rad + stray_rad * stray_rad**4 / (stray_rad**4 + limit_rad**4)

    def _settle(self, stride: complex) -> None:
        self._settled_steps = min(self._settled_steps + 1, _MEMORY_STEPS)
        self._settled += (stride - self._settled) / self._settled_steps
        self._slip_rad = _angle(self._settled, self.usual)
        if abs(self._slip_rad) < _SAME_GRIP_RAD:  # so that slips there and back leave nothing
            self._slip_rad = 0.0
            self._usual_steps = min(self._usual_steps + 1, _MEMORY_STEPS)
            self.usual += (stride - self.usual) / self._usual_steps


def _angle(direction: complex, reference: complex) -> float:
    return cmath.phase(direction * reference.conjugate())
