"""What the published footfall detectors share: picking peaks, and timing the steps between them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pdr_nav.core.blocks import FloatArray, IntArray, to_ns
from pdr_nav.core.compiled import compiled
from pdr_nav.core.steps import EventKind, StepEvent

GRID_HZ = 100.0
GRID_MARGIN_S = 3 / GRID_HZ  # for a cell to be complete, and to be seen to be a peak

_USUAL_STEP_NS = to_ns(0.55)
_LONGEST_STEP_NS = to_ns(1.1)
_BEFORE_LAST, _LAST, _CANDIDATE = range(3)
_NO_PEAK = -1


class PeakPicker:
    """Finds the peaks above `threshold` that no higher one follows within `interval_s`."""

    def __init__(self, threshold: float, interval_s: float) -> None:
        self._threshold = threshold
        self._interval_ns = to_ns(interval_s)
        self._heights = np.full(3, np.inf)
        self._stamps_ns = np.full(3, _NO_PEAK, np.int64)

    def update(self, stamp_ns: IntArray, values: FloatArray) -> list[int]:
        return _pick(
            stamp_ns, values, self._threshold, self._interval_ns, self._heights, self._stamps_ns
        ).tolist()

    def finish(self) -> list[int]:
        """The peak that is still waiting for a higher one, if any."""
        candidate_ns = int(self._stamps_ns[_CANDIDATE])
        return [] if candidate_ns == _NO_PEAK else [candidate_ns]


class FootfallTimer:
    """Makes events of stamps. The first step after a pause gets a usual duration."""

    def __init__(self, footfalls: int, delay_s: float = 0.0) -> None:
        self._footfalls = footfalls
        self._delay_ns = to_ns(delay_s)
        self._last_ns: int | None = None

    def events(self, stamps_ns: Iterable[int]) -> list[StepEvent]:
        """One event for each stamp, moved back by the delay of the detector's filters."""
        return [self._event(ns - self._delay_ns) for ns in stamps_ns if ns > self._delay_ns]

    def _event(self, stamp_ns: int) -> StepEvent:
        last_ns, self._last_ns = self._last_ns, stamp_ns
        if last_ns is None or stamp_ns - last_ns > self._footfalls * _LONGEST_STEP_NS:
            last_ns = stamp_ns - self._footfalls * _USUAL_STEP_NS
        return StepEvent(stamp_ns, EventKind.FOOTFALL, stamp_ns - last_ns, self._footfalls)


@compiled
def _pick(
    stamp_ns: IntArray,
    values: FloatArray,
    threshold: float,
    interval_ns: int,
    heights: FloatArray,
    stamps_ns: IntArray,
) -> IntArray:
    peaks_ns = np.empty(len(values), np.int64)
    count = 0
    for i in range(len(values)):
        waiting = stamps_ns[_CANDIDATE] != _NO_PEAK
        if waiting and stamps_ns[_LAST] - stamps_ns[_CANDIDATE] >= interval_ns:
            peaks_ns[count], stamps_ns[_CANDIDATE] = stamps_ns[_CANDIDATE], _NO_PEAK
            count, waiting = count + 1, False
        last = heights[_LAST]
        to_beat = heights[_CANDIDATE] if waiting else threshold
        if heights[_BEFORE_LAST] < last >= values[i] and last > to_beat:
            heights[_CANDIDATE], stamps_ns[_CANDIDATE] = last, stamps_ns[_LAST]
        heights[_BEFORE_LAST], heights[_LAST], stamps_ns[_LAST] = last, values[i], stamp_ns[i]
    return peaks_ns[:count]
