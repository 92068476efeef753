"""A Kalman filter that finds north in a level frame which a gyroscope carries.

    field = earth + C iron + steel

C is the sensor's attitude. The hard iron turns with the sensor, so every turn shows more of it.
The field of the steel nearby is a Gauss-Markov process, which moves on only as the walker does.
Fields are in µT here, which keeps the covariance well scaled. docs/attitude.md has the model.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_nav.core.attitude.compass_state import (
    BIAS,
    EARTH,
    IRON,
    LEAST_LEVEL_UT,
    SIZE,
    STEEL,
    condition,
)
from pdr_nav.core.attitude.field_sums import JUMP_UT
from pdr_nav.core.data.blocks import FloatArray
from pdr_nav.core.math import kalman
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled
from pdr_nav.core.math.records import vector

INTERVAL_S = 0.45  # a hair under five of the attitude filter's corrections

_EARTH_UT = (22.0, 67.0)  # physics
# The rest are fits.
_ROUGH_CALIBRATION = 1.3  # how far beyond the Earth's range a field still shows north
_ALIGNING_S = 2.0  # the tilt needs this long to settle when the sensor starts in motion
_NOISE_UT = 2.0  # soft iron, lag and tilt
_LEAST_STEEL_UT, _STEEL_MEMORY_S = 2.0, 20.0
_STEEL_BREEDS = 0.5  # where steel is strong it changes fast
_FRESH_WHILE_STANDING = 0.01  # in one update: the sensor sways, and things pass by
_EARTH_WALK_UT_SQRT_S, _IRON_WALK_UT_SQRT_S = 0.1, 0.03
_DEGREES_OF_FREEDOM, _LARGEST_NIS = 4.0, 12.0  # of the steel's changes, which follow Student's t
_CALM_UT, _PROVEN_S = 1.0, 6.0  # only the Earth's field stays this steady along a walk
_CONTRADICTING_NIS, _LASTING_S = 9.0, 30.0
_MOST_JUMPS, _JUMP_MEMORY_S = 3.5, 60.0


@compiled
def find(compass: np.void, field_ut: rot.Vector) -> bool:
    """The first field that could be the Earth's gives north at once."""
    compass["found"] = _is_earthly(field_ut, 1.1)
    if compass["found"] and not compass["started"]:
        compass["level_ut"] = complex(field_ut[0], field_ut[1])
    return compass["found"]


@compiled
def north_rad(compass: np.void) -> float:
    """Anticlockwise from the frame's y axis."""
    return math.atan2(-compass["level_ut"].real, compass["level_ut"].imag)


@compiled
def widen(compasses: np.ndarray, yaw_variance_rad2: float) -> None:
    """The frame may have turned unseen."""
    compass = compasses[0]
    variance_ut2 = abs(compass["level_ut"]) ** 2 * min(yaw_variance_rad2, 2.0)
    kalman.add_noise(compass["covariance"], EARTH, 2, variance_ut2)


@compiled
def predict(compass: np.void, duration_s: float, bias_walk: float) -> None:
    # earth += bias T ẑ × earth
    estimate, covariance = compass["estimate"], compass["covariance"]
    across_ut_s, transition = 1j * compass["level_ut"] * duration_s, np.eye(2, IRON)
    for k, each_ut_s in enumerate((across_ut_s.real, across_ut_s.imag)):
        transition[k, BIAS] = each_ut_s
        estimate[EARTH + k] += each_ut_s * estimate[BIAS]
    kalman.propagate(covariance, transition)
    covariance[BIAS, BIAS] += bias_walk**2 * duration_s
    kalman.add_noise(covariance, EARTH, 3, _EARTH_WALK_UT_SQRT_S**2 * duration_s)
    kalman.add_noise(covariance, IRON, 3, _IRON_WALK_UT_SQRT_S**2 * duration_s)


@compiled
def update(compass: np.void, sums: np.void, duration_s: float, moving: bool) -> None:
    """Take in the readings since the last call."""
    field_ut = rot.scaled(vector(sums["field_ut"]), 1.0 / sums["readings"])
    earthly = _is_earthly(field_ut, _ROUGH_CALIBRATION)
    compass["disturbed"] = not earthly
    if compass["aligned_s"] < _ALIGNING_S:
        compass["aligned_s"] += duration_s
        if earthly:
            compass["level_ut"] = complex(field_ut[0], field_ut[1])
        return
    if moving and compass["rested"]:  # a gait adds a drift of its own, which no rest shows
        compass["covariance"][BIAS, BIAS] += compass["drift_rad_s"] ** 2
        compass["rested"] = False
    walked_s = duration_s * moving
    fresh = _walk_on(compass, walked_s)
    if not _has_recalibrated(compass, rot.norm(vector(sums["jump_ut"])), duration_s) and earthly:
        _observe(compass, field_ut, sums["attitude"] / sums["readings"], walked_s, fresh)
        compass["started"] = True


@compiled
def note_bias(compass: np.void, change_rad_s: float, variance: float, resting: bool) -> None:
    """The gyroscope's own filter has changed its bias, and knows it with this variance."""
    estimate, covariance = compass["estimate"], compass["covariance"]
    estimate[BIAS] -= change_rad_s
    if resting and 0.0 < variance < 0.9 * covariance[BIAS, BIAS]:
        compass["rested"] = True
        # 1 / R = 1 / P⁺ - 1 / P⁻
        news = 1.0 / variance - 1.0 / covariance[BIAS, BIAS]
        condition(estimate, covariance, BIAS, np.zeros(1), 1.0 / news)


@compiled
def _walk_on(compass: np.void, walked_s: float) -> float:
    """Move the steel's field on, and return the share of its variance that is new."""
    # steel = ρ steel;  Q = (1 - ρ²) σ²
    kept, covariance = math.exp(-walked_s / compass["correlation_s"]), compass["covariance"]
    for i in range(STEEL, SIZE):
        compass["estimate"][i] *= kept
        for j in kalman.indices(SIZE):
            covariance[i, j] *= kept
            covariance[j, i] *= kept
    fresh = max(1.0 - kept**2, _FRESH_WHILE_STANDING)
    kalman.add_noise(covariance, STEEL, 3, fresh * compass["steel_ut2"])
    return fresh


@compiled
def _has_recalibrated(compass: np.void, jump_ut: float, duration_s: float) -> bool:
    """If so, the hard iron is to be learnt anew."""
    compass["recent_jumps"] *= math.exp(-duration_s / _JUMP_MEMORY_S)
    if jump_ut < JUMP_UT:
        return False
    compass["recent_jumps"] += 1.0
    if compass["recent_jumps"] > _MOST_JUMPS or compass["proven"]:  # a noisy sensor, or a magnet
        return False
    kalman.forget(compass["covariance"], IRON, 3, compass["hard_iron_ut"] ** 2)
    compass["estimate"][IRON:STEEL] = compass["calibrated_ut"][:] = 0.0
    compass["calm_s"] = 0.0
    return True


@compiled
def _observe(
    compass: np.void, field_ut: rot.Vector, attitude: FloatArray, walked_s: float, fresh: float
) -> None:
    estimate, covariance = compass["estimate"], compass["covariance"]
    steel_ut2 = rot.norm(vector(estimate, STEEL)) ** 2 / 3
    bred_ut2 = fresh * _STEEL_BREEDS * steel_ut2
    # H = (I, 0, C, I);  NIS = Σ y² / S, of the change and of all that only steel explains
    jacobians, innovations = np.zeros((3, SIZE)), np.empty(3)
    nis = strange_nis = strange_ut2 = 0.0
    for k in range(3):
        jacobians[k, EARTH + k] = jacobians[k, STEEL + k] = 1.0
        jacobians[k, IRON:STEEL] = attitude[k]
        innovations[k] = field_ut[k] - _dot(jacobians[k], estimate)
        variance = kalman.project(covariance, jacobians[k], _NOISE_UT**2)[1]
        nis += innovations[k] ** 2 / (variance + bred_ut2)
        strange_ut2 += (innovations[k] + estimate[STEEL + k]) ** 2
        strange_nis += (innovations[k] + estimate[STEEL + k]) ** 2 / variance
    if compass["proven"] and strange_nis > _CONTRADICTING_NIS:
        _ignore(compass, innovations, attitude, walked_s)
        return
    _watch_calm(compass, strange_ut2, walked_s)
    # A large change is the steel's own: Q ← Q (ν + NIS) / (ν + 3)
    usual_ut2 = fresh * compass["steel_ut2"]
    surprise = max((_DEGREES_OF_FREEDOM + nis) / (_DEGREES_OF_FREEDOM + 3), 1.0)
    kalman.add_noise(covariance, STEEL, 3, surprise * (usual_ut2 + bred_ut2) - usual_ut2)
    for k in range(3):
        innovation = field_ut[k] - _dot(jacobians[k], estimate)
        estimate += kalman.update(covariance, jacobians[k], innovation, _NOISE_UT**2)
    # σ² is right when the mean NIS is 3
    compass["walked_s"] += walked_s
    share = walked_s / min(compass["walked_s"] + 3.0, _STEEL_MEMORY_S)
    growth = 1.0 + min(share, 1.0) * (min(nis, _LARGEST_NIS) / 3 - 1.0)
    compass["steel_ut2"] = max(growth * compass["steel_ut2"], _LEAST_STEEL_UT**2)
    compass["disturbed"] = rot.norm(vector(estimate, STEEL)) > abs(compass["level_ut"]) / 2


@compiled
def _watch_calm(compass: np.void, strange_ut2: float, walked_s: float) -> None:
    """The field of steel changes along a walk, so a field that does not has none in it."""
    compass["contradicted_s"] = 0.0
    compass["calm_s"] = compass["calm_s"] + walked_s if strange_ut2 < _CALM_UT**2 else 0.0
    if compass["calm_s"] > _PROVEN_S and not compass["proven"]:
        compass["proven"], compass["steel_ut2"] = True, _LEAST_STEEL_UT**2
        condition(compass["estimate"], compass["covariance"], STEEL, np.zeros(3), _CALM_UT**2)


@compiled
def _ignore(
    compass: np.void, innovations: FloatArray, attitude: FloatArray, walked_s: float
) -> None:
    """A field that contradicts a proven one is steel, or a magnet that is carried if it lasts."""
    compass["disturbed"] = True
    compass["contradicted_s"] += walked_s
    if compass["contradicted_s"] > _LASTING_S:
        for axis in range(3):  # iron += Cᵀ y
            change_ut = _dot(attitude[:, axis], innovations)
            compass["estimate"][IRON + axis] += change_ut
            compass["calibrated_ut"][axis] += change_ut
        compass["proven"], compass["calm_s"] = False, 0.0


@compiled
def _dot(a: FloatArray, b: FloatArray) -> float:
    total = 0.0
    for k in kalman.indices(len(a)):
        total += a[k] * b[k]
    return total


@compiled
def _is_earthly(field_ut: rot.Vector, margin: float) -> bool:
    in_range = _EARTH_UT[0] / margin < rot.norm(field_ut) < _EARTH_UT[1] * margin
    return in_range and math.hypot(field_ut[0], field_ut[1]) > LEAST_LEVEL_UT / margin
