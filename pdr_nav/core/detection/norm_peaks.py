"""Tian et al.'s step detector: peaks of the low-passed norm of the acceleration."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_nav.core.blocks import GRAVITY_M_S2, OrientedBlock
from pdr_nav.core.detection import Detector
from pdr_nav.core.detection.peaks import GRID_HZ, GRID_MARGIN_S, FootfallTimer, PeakPicker
from pdr_nav.core.filters import IirFilter, Resampler, butterworth
from pdr_nav.core.parameters import parameter
from pdr_nav.core.steps import BODY_PLACEMENTS, StepEvent


class NormPeaks(Detector):
    name = "norm_peaks"
    placements = BODY_PLACEMENTS

    @dataclass(frozen=True)
    class Settings:
        cutoff_hz: float = parameter(3.0, "Low-pass on the norm.", "Hz", (1.0, 20.0))
        min_height_m_s2: float = parameter(
            0.5, "Least height of a peak above gravity.", "m/s^2", (0.01, 20.0)
        )
        min_interval_s: float = parameter(0.33, "Least time between peaks.", "s", (0.1, 1.0))

    def __init__(self, settings: Settings, placement: str) -> None:
        super().__init__(settings, placement)
        self._delay_s = math.sqrt(2) / (math.tau * settings.cutoff_hz)  # of the low-pass
        self._grid = Resampler(GRID_HZ)
        self._lowpass = IirFilter(butterworth(2, settings.cutoff_hz, GRID_HZ))
        self._peaks = PeakPicker(GRAVITY_M_S2 + settings.min_height_m_s2, settings.min_interval_s)
        self._timer = FootfallTimer(1, self._delay_s)

    @property
    def latency_s(self) -> float:
        return self._delay_s + self.settings.min_interval_s + GRID_MARGIN_S

    def update(self, block: OrientedBlock) -> list[StepEvent]:
        stamp_ns, norms = self._grid.update(block.stamp_ns, np.linalg.norm(block.acc_m_s2, axis=1))
        return self._timer.events(self._peaks.update(stamp_ns, self._lowpass.update(norms)))

    def finish(self) -> list[StepEvent]:
        return self._timer.events(self._peaks.finish())
