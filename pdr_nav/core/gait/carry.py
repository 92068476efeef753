"""How the sensor is carried, and whether the walker runs: two hidden Markov models over strides."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_nav.core.data.blocks import FloatArray
from pdr_nav.core.gait.harmonics import STEP, STRIDE, level_amplitude
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled
from pdr_nav.core.methods.parameters import parameter

MODES = ("held", "swinging", "thigh", "trunk")  # a bag or a jacket moves like the trunk
HELD, SWINGING, THIGH, TRUNK = range(4)
FEATURES = 5
MODES_OF_PLACEMENT = {
    "hand": (HELD, SWINGING),
    "pocket": (THIGH, TRUNK),
    "waist": (TRUNK,),
    "phone": (HELD, SWINGING, THIGH, TRUNK),
}

# These are fits.
_FACE_UP = (0.85, 0.25, 0.15, 0.15)  # the chance that a phone lies flatter than 60°, by mode
_LEAST_JOLTS = 0.03
_EVIDENCE_PER_STEP = 0.5  # each stride is seen twice, once for each of its steps
_CHANGE_PER_STEP, _CHANGE_PER_TILT_RAD4 = 1e-4, 3.0
_GAIT_CHANGE_PER_STEP = 0.005
_RUN_CADENCE_HZ, _RUN_LIFT_M_S2 = 2.35, 6.0  # a gait that is as likely a walk as a run
_RUN_CADENCE_SCALE, _RUN_LIFT_SCALE = 0.03, 0.25


@dataclass(frozen=True)
class CarrySettings:
    """The defaults are what benchmarks/fit_gait.py prints."""

    mean: tuple[float, ...] = parameter(
        (
            *(-1.73, 1.19, 0.39, -0.32, -1.35),
            *(0.71, 0.96, -1.09, 0.51, -1.24),
            *(0.13, 0.13, 0.66, 0.12, -0.29),
            *(-1.52, 1.19, 0.59, 0.11, -0.63),
        ),
        "The five features of a stride, for each way of carrying.",
        "1",
        (-10, 10),
    )
    stddev: tuple[float, ...] = parameter(
        (
            *(0.59, 0.63, 0.6, 0.46, 0.69),
            *(0.61, 0.35, 1.03, 0.4, 0.66),
            *(0.46, 0.48, 0.43, 0.22, 0.3),
            *(0.55, 0.69, 0.65, 0.36, 0.46),
        ),
        "Their standard deviations.",
        "1",
        (0.01, 10),
    )


@compiled
def features(stride: np.void) -> tuple[float, float, float, float, float]:
    """Logarithms of the swing, its radius, surge against swing, level against lift, and the jolts.

    The jolts are the lift's share beyond the two harmonics: heel strikes, which an arm absorbs.
    """
    swing_rad_s = level_amplitude(stride["rate_rad_s"], STRIDE)
    swing_m_s2 = level_amplitude(stride["acc_m_s2"], STRIDE)
    lift_m_s2 = stride["acc_m_s2"][:, 2]
    smooth_m2_s4 = (abs(lift_m_s2[STRIDE]) ** 2 + abs(lift_m_s2[STEP]) ** 2) / 2
    jolts = max(1.0 - smooth_m2_s4 / stride["lift_rms_m_s2"] ** 2, 0.0)
    return (
        math.log(swing_rad_s),
        math.log(swing_m_s2 / swing_rad_s),
        math.log(level_amplitude(stride["acc_m_s2"], STEP) / swing_m_s2),
        math.log(stride["level_rms_m_s2"] / stride["lift_rms_m_s2"]),
        math.log(jolts + _LEAST_JOLTS),
    )


@compiled
def likelihoods(stride: np.void, mean: FloatArray, stddev: FloatArray) -> FloatArray:
    """Of each mode, up to a common factor."""
    seen, q = features(stride), stride["attitude"]
    face_up = abs(rot.rotate((q[0], q[1], q[2], q[3]), (0.0, 0.0, 1.0))[2]) > 0.5
    logs = np.empty(len(MODES))
    for mode in range(len(MODES)):
        # Student's t with six degrees of freedom, for each feature
        logs[mode] = math.log(_FACE_UP[mode] if face_up else 1.0 - _FACE_UP[mode])
        for k in range(FEATURES):
            score = (seen[k] - mean[mode, k]) / stddev[mode, k]
            logs[mode] -= 3.5 * math.log1p(score * score / 6) + math.log(stddev[mode, k])
    return np.exp(_EVIDENCE_PER_STEP * (logs - logs.max()))


@compiled
def update_modes(
    belief: FloatArray, prior: FloatArray, likelihood: FloatArray, tilt_rad: float, running: float
) -> None:
    """One step of the forward algorithm. A sensor that has tilted may well have been moved."""
    # b' ∝ likelihood · ((1 - c) b + c prior)
    change = min(_CHANGE_PER_STEP + _CHANGE_PER_TILT_RAD4 * tilt_rad**4, 1.0)
    for mode in range(len(MODES)):
        belief[mode] = (1.0 - change) * belief[mode] + change * prior[mode]
    # An arm that stops swinging moves like the trunk, but is an arm until the phone is put away.
    # Where the trunk is no choice, a phone that is held upright must not count as hanging.
    hanging = likelihood[TRUNK] if prior[TRUNK] else min(likelihood[TRUNK], likelihood[HELD])
    if running > 0.5:  # a runner's arm is bent, and may hold the phone flat
        hanging = max(likelihood[TRUNK], likelihood[HELD])
    hanging *= belief[SWINGING]
    for mode in range(len(MODES)):
        belief[mode] *= max(likelihood[mode], hanging) if mode == SWINGING else likelihood[mode]
    belief /= belief.sum()


@compiled
def updated_running(running: float, stride: np.void) -> float:
    """A run has quicker steps than any walk, and a flight phase, which swings the lift by g."""
    log_odds = math.log(2.0 / stride["period_s"] / _RUN_CADENCE_HZ) / _RUN_CADENCE_SCALE
    log_odds += math.log(stride["lift_rms_m_s2"] / _RUN_LIFT_M_S2) / _RUN_LIFT_SCALE
    prior = _GAIT_CHANGE_PER_STEP + (1.0 - 2.0 * _GAIT_CHANGE_PER_STEP) * running
    odds = prior / (1.0 - prior) * math.exp(min(max(log_odds, -3.0), 3.0))
    return odds / (1.0 + odds)
