"""The default step-length model: a small power law for each way of carrying, and one for running.

A stiff leg would make the length grow with the square root of the body's bounce (Zijlstra and
Hof, as in inverted_pendulum). Knees and ankles flatten that, so the exponents are fitted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_nav.core.data.blocks import FloatArray
from pdr_nav.core.data.span import StepSpan
from pdr_nav.core.gait import reader
from pdr_nav.core.gait.carry import HELD, MODES, SWINGING, THIGH, TRUNK
from pdr_nav.core.gait.harmonics import STEP, STRIDE, level_amplitude
from pdr_nav.core.length import LengthModel
from pdr_nav.core.math.compiled import compiled
from pdr_nav.core.methods.parameters import parameter

LAWS = (*MODES, "running")
_RUNNING = len(MODES)
USUAL_HEIGHT_M = 1.72
HEIGHT_EXPONENT = 0.7  # physics: the leg grows with the height, but the bounce is measured
# The values at which each law gives its gain.
_USUAL_BOUNCE_M, _USUAL_SURGE_M_S2, _USUAL_SWING_M_S2 = 0.035, 3.0, 6.0
# Fits, which an arm's build bears out.
_FOREARM_M = 0.3  # from the elbow to a held phone
_SWING_RADIUS_M = 0.3
_HANGING_M_S2 = 3.0  # a weaker swing than this tells nothing of the pace


def _law(default: tuple[float, ...], words: str) -> tuple[float, ...]:
    return parameter(default, f"Gain in metres, then the exponent of {words}.", "1", (-1.0, 3.0))


@dataclass(frozen=True)
class HarmonicSettings:
    """The laws' defaults are what benchmarks/fit_gait.py prints."""

    held: tuple[float, ...] = _law((0.688, 0.305), "the bounce")
    swinging: tuple[float, ...] = _law((0.722, 0.134, 0.249), "the bounce and that of the swing")
    thigh: tuple[float, ...] = _law((0.664, 0.393), "the surge")
    trunk: tuple[float, ...] = _law((0.645, 0.328), "the bounce")
    running: tuple[float, ...] = _law((1.059, 0.171), "the swing")
    shuffle_m: float = parameter(0.004, "Bounce of a step that goes nowhere.", "m", (1e-4, 0.05))
    turning_m_rad: float = parameter(
        0.03, "Bounce that turning on the spot makes, by the turn of one step.", "m/rad", (0, 0.2)
    )


class Harmonic(LengthModel):
    name = "harmonic"
    Settings = HarmonicSettings
    settings: HarmonicSettings
    lookback_s, lookahead_s, reads_gait = reader.LOOKBACK_S, reader.LOOKAHEAD_S, True

    def __init__(self, settings: HarmonicSettings, placement: str) -> None:
        super().__init__(settings, placement)
        self._laws = np.array([(*getattr(settings, law), 0.0)[:3] for law in LAWS])

    def length_m(self, step: StepSpan) -> float:
        length_m = _length_m(
            step.gait, self._laws, self.settings.shuffle_m, self.settings.turning_m_rad
        )
        return step.footfalls * length_m * (step.height_m / USUAL_HEIGHT_M) ** HEIGHT_EXPONENT


@compiled
def _length_m(gaits: np.ndarray, laws: FloatArray, shuffle_m: float, turning_m_rad: float) -> float:
    # length = Σ share · gain · feature₁^exponent₁ · feature₂^exponent₂
    terms, length_m = law_terms(gaits, shuffle_m, turning_m_rad), 0.0
    for law in range(len(laws)):
        stretch = math.exp(laws[law, 1] * terms[law, 1] + laws[law, 2] * terms[law, 2])
        length_m += terms[law, 0] * laws[law, 0] * stretch
    return length_m


@compiled
def law_terms(gaits: np.ndarray, shuffle_m: float, turning_m_rad: float) -> FloatArray:
    """A row for each law: its share in this step, and the logarithms of its features."""
    gait = gaits[0]
    stride = gait["stride"]
    acc, rate = stride["acc_m_s2"], stride["rate_rad_s"]
    step_rad_s = 4 * math.pi / stride["period_s"]
    lift_m_s2 = acc[STEP, 2]
    # A nodding forearm adds r θ'' to the body's lift, or takes it away.
    ahead = gait["ahead"] / (abs(gait["ahead"]) + 1e-9)
    nod_rad_s2 = 1j * step_rad_s * (rate[STEP, 0] * ahead.imag - rate[STEP, 1] * ahead.real)
    nod_m_s2 = _FOREARM_M * (nod_rad_s2 * lift_m_s2.conjugate()).real / (abs(lift_m_s2) + 1e-9)
    held_m_s2 = max(abs(lift_m_s2) - nod_m_s2, 0.3 * abs(lift_m_s2))
    # A pendulum rises by r θ² / 2, which adds r Ω² at twice the frequency of its swing.
    swung_m_s2 = abs(lift_m_s2 - _SWING_RADIUS_M * (rate[STRIDE, 0] ** 2 + rate[STRIDE, 1] ** 2))
    swing = math.log(level_amplitude(acc, STRIDE) / _USUAL_SWING_M_S2)

    terms = np.zeros((len(LAWS), 3))
    terms[HELD, 1] = _log_bounce(held_m_s2, step_rad_s)
    terms[SWINGING, 1], terms[SWINGING, 2] = _log_bounce(swung_m_s2, step_rad_s), swing
    terms[THIGH, 1] = math.log(level_amplitude(acc, STEP) / _USUAL_SURGE_M_S2)
    terms[TRUNK, 1] = _log_bounce(abs(lift_m_s2), step_rad_s)
    terms[_RUNNING, 1] = swing
    # Shuffling and turning on the spot bounce a little too: 0 there, and 1 under way.
    idle_m = shuffle_m + turning_m_rad * abs(stride["turn_rad"]) / 2
    bounce_m = 2 * math.sqrt(2) * stride["lift_rms_m_s2"] / step_rad_s**2
    progress = 1.0 / (1.0 + (idle_m / bounce_m) ** 3)
    for mode in range(len(MODES)):
        terms[mode, 0] = progress * gait["modes"][mode] * (1.0 - gait["running"])
    # An arm that merely hangs moves with the trunk.
    hanging = terms[SWINGING, 0] / (1.0 + (level_amplitude(acc, STRIDE) / _HANGING_M_S2) ** 4)
    terms[SWINGING, 0] -= hanging
    terms[TRUNK, 0] += hanging
    terms[_RUNNING, 0] = progress * gait["running"]
    return terms


@compiled
def _log_bounce(lift_m_s2: float, step_rad_s: float) -> float:
    # bounce = 2 |A| / ω², from the lowest point to the highest
    return math.log((2 * lift_m_s2 / step_rad_s**2 + 1e-6) / _USUAL_BOUNCE_M)
