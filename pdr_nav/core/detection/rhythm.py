"""The default step detector."""

from __future__ import annotations

import numpy as np

from pdr_nav.core.blocks import GRAVITY_M_S2, OrientedBlock, to_ns
from pdr_nav.core.detection import Detector
from pdr_nav.core.filters import IirFilter, Resampler, butterworth
from pdr_nav.core.method import NoSettings
from pdr_nav.core.rotations import to_world
from pdr_nav.core.steps import BODY_PLACEMENTS, EventKind, StepEvent


class Rhythm(Detector):
    name = "rhythm"
    placements = BODY_PLACEMENTS
    latency_s = 0.6

    def __init__(self, settings: NoSettings, placement: str) -> None:
        super().__init__(settings, placement)
        self._grid = Resampler(50.0)
        self._lowpass = IirFilter(butterworth(4, 2.5, 50.0))
        self._peak = (0.0, 0)
        self._last_ns = -to_ns(9.0)

    def update(self, block: OrientedBlock) -> list[StepEvent]:
        up = to_world(block.orientation, block.acc_m_s2)[:, 2] - GRAVITY_M_S2
        stamps, values = self._grid.update(block.stamp_ns, up)
        events = []
        smooth: np.ndarray = self._lowpass.update(values)
        for stamp_ns, value in zip(stamps.tolist(), smooth.tolist(), strict=True):
            self._peak = max(self._peak, (value, stamp_ns))
            if value < 0.0 or stamp_ns - self._peak[1] > to_ns(0.3):
                end_ns = self._peak[1] - to_ns(0.18)
                if self._peak[0] > 0.4 and end_ns - self._last_ns > to_ns(0.3):
                    duration_ns = min(end_ns - self._last_ns, to_ns(0.8))
                    events.append(StepEvent(end_ns, EventKind.FOOTFALL, duration_ns, 1))
                    self._last_ns = end_ns
                self._peak = (0.0, stamp_ns)
        return events
