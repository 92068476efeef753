"""The default attitude filter for phones: gait_ekf's tilt, with a north that keeps improving."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_nav.core.attitude import compass, compass_mixture, compass_state, field_sums, gait_ekf
from pdr_nav.core.attitude.field_sums import FIELD_SUMS
from pdr_nav.core.attitude.gait_errors import BIAS, YAW
from pdr_nav.core.data.blocks import (
    GRAVITY_M_S2,
    NORTH_YAW_VARIANCE_RAD2,
    NS_PER_S,
    UNKNOWN_YAW_VARIANCE_RAD2,
    FloatArray,
    ImuBlock,
    IntArray,
)
from pdr_nav.core.data.steps import BODY_PLACEMENTS
from pdr_nav.core.math import kalman
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled
from pdr_nav.core.math.records import add, put, vector
from pdr_nav.core.methods.parameters import parameter

_STEERING_S = 0.5  # yaw follows a better north smoothly
# Fits: a revision of north bends the track, unless it comes in the first steps. It is doubted.
_FIRST_STEPS_S, _REVISION_MEMORY_S = 8.0, 60.0
_MOVING_M_S2 = 0.3  # fit: the RMS of |acc| - g in the slowest walk

_STEERING = np.dtype(
    [
        ("field", FIELD_SUMS),
        ("north_rad", "f8"),  # the turn that is applied
        ("followed_rad", "f8"),  # the one that most of the recent track was laid by
        ("walked_s", "f8"),
        ("bias_rad_s", "f8", 3),  # gait_ekf's, at the last update
        ("bias_scale_rad_s", "f8"),
        ("updated_ns", "i8"),
        ("samples", "i8"),
        ("acc_m_s2", "f8"),  # sums of |acc| - g and its square, since the last update
        ("acc_m2_s4", "f8"),
    ],
    align=True,
)


@dataclass(frozen=True)
class GaitCompassSettings(gait_ekf.GaitEkfSettings):
    field_correlation_s: float = parameter(
        4.0,
        "How long a magnetic disturbance lasts for a walker. Larger trusts the field less.",
        "s",
        (0.1, 1e4),
    )
    gyro_bias_rad_s: float = parameter(
        0.004, "Expected bias at the start. A much larger one is noticed.", "rad/s", (1e-6, 0.2)
    )
    drift_rad_s: float = parameter(
        0.002, "Expected drift of the yaw, for the magnetometer to take out.", "rad/s", (0.0, 0.2)
    )
    hard_iron_stddev_tesla: float = parameter(
        2.5e-5, "Offset of the magnetometer, in case it is not calibrated.", "T", (0.0, 1e-4)
    )


class GaitCompass(gait_ekf.GaitEkf):
    name = "gait_compass"
    placements = BODY_PLACEMENTS  # a navigator integrates its own yaw, which must not be steered
    Settings = GaitCompassSettings

    def __init__(self, settings: GaitCompassSettings, placement: str) -> None:
        super().__init__(settings, placement)
        iron_ut = 1e6 * settings.hard_iron_stddev_tesla
        self._compass = compass_state.start(
            iron_ut, settings.field_correlation_s, settings.drift_rad_s
        )
        self._steering = np.zeros(1, _STEERING)
        self._steering["bias_scale_rad_s"] = settings.gyro_bias_rad_s

    def _widen_yaw(self, variance_rad2: float) -> None:
        compass.widen(self._compass, variance_rad2)

    def _filter(self, block: ImuBlock) -> tuple[FloatArray, FloatArray]:
        columns = block.stamp_ns, block.acc_m_s2, block.gyro_rad_s, block.mag_tesla
        return _run(self._state, self._compass, self._steering, *columns)

    @property
    def magnetic_disturbance(self) -> bool:
        return bool(self._compass["disturbed"][0])


@compiled
def _run(
    states: np.ndarray,
    compasses: np.ndarray,
    steerings: np.ndarray,
    stamp_ns: IntArray,
    acc_m_s2: FloatArray,
    gyro_rad_s: FloatArray,
    mag_tesla: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    state, needle, steering = states[0], compasses[0], steerings[0]
    orientation, yaw_variance = np.empty((len(stamp_ns), 4)), np.empty(len(stamp_ns))
    to_north, variance_rad2 = _north(needle, steering)
    for i in range(len(stamp_ns)):
        acc, gyro = rot.vector_at(acc_m_s2, i), rot.vector_at(gyro_rad_s, i)
        q = gait_ekf.integrate(state, acc, gyro, stamp_ns[i])
        shake_m_s2 = rot.norm(acc) - GRAVITY_M_S2
        steering["samples"] += 1
        steering["acc_m_s2"] += shake_m_s2
        steering["acc_m2_s4"] += shake_m_s2**2
        reading_tesla = rot.vector_at(mag_tesla, i)
        if gait_ekf.is_reading(reading_tesla):
            reading_ut, time_s = rot.scaled(reading_tesla, 1e6), stamp_ns[i] / NS_PER_S
            field_sums.add_reading(steering["field"], q, reading_ut, rot.norm(gyro), time_s)
            if not needle["found"] and compass.find(needle, rot.rotate(q, reading_ut)):
                steering["north_rad"] = steering["followed_rad"] = compass.north_rad(needle)
                to_north, variance_rad2 = _north(needle, steering)
        duration_s = gait_ekf.correct_if_due(state)
        if duration_s > 0.0:
            _steer(state, needle, steering, duration_s)
            to_north, variance_rad2 = _north(needle, steering)
        stored = state["orientation"]
        q = rot.multiply(to_north, (stored[0], stored[1], stored[2], stored[3]))
        orientation[i, 0], orientation[i, 1], orientation[i, 2], orientation[i, 3] = q
        yaw_variance[i] = variance_rad2
    return orientation, yaw_variance


@compiled
def _steer(state: np.void, needle: np.void, steering: np.void, duration_s: float) -> None:
    elapsed_s = (state["last_ns"] - steering["updated_ns"]) / NS_PER_S
    if elapsed_s >= compass.INTERVAL_S:
        mean_m_s2 = steering["acc_m_s2"] / steering["samples"]
        moving = steering["acc_m2_s4"] / steering["samples"] - mean_m_s2**2 > _MOVING_M_S2**2
        if needle["started"]:
            _share_bias(state, needle, steering, not moving)
            if state["still_s"] == 0.0:  # or else gait_ekf holds the yaw
                compass.predict(needle, elapsed_s, state["gyro_bias_walk"])
        if steering["field"]["readings"]:
            compass.update(needle, steering["field"], elapsed_s, moving)
            field_sums.clear(steering["field"])
            if needle["started"]:  # or a rest would take out a drift that the compass has held
                kalman.forget(state["covariance"], YAW, 1, 0.0)
        if needle["started"]:
            bias_rad_s = compass_mixture.conclude(needle)
            # b += bias u
            add(state["bias_rad_s"], rot.scaled(vector(state["up"]), bias_rad_s))
        put(steering["bias_rad_s"], vector(state["bias_rad_s"]))
        _follow_north(steering, elapsed_s * (moving and needle["found"]))
        steering["updated_ns"], steering["samples"] = state["last_ns"], 0
        steering["acc_m_s2"] = steering["acc_m2_s4"] = 0.0
    if needle["found"]:
        behind_rad = rot.wrapped(compass.north_rad(needle) - steering["north_rad"])
        steering["north_rad"] += behind_rad * min(duration_s / _STEERING_S, 1.0)


@compiled
def _follow_north(steering: np.void, walked_s: float) -> None:
    steering["walked_s"] += walked_s
    share = walked_s / _REVISION_MEMORY_S if steering["walked_s"] > _FIRST_STEPS_S else 1.0
    steering["followed_rad"] += min(share, 1.0) * (steering["north_rad"] - steering["followed_rad"])


@compiled
def _share_bias(state: np.void, needle: np.void, steering: np.void, resting: bool) -> None:
    """gait_ekf notices a raw gyroscope, and measures the bias at rest."""
    raw_rad2_s2 = state["bias_scale_rad_s"] ** 2 - steering["bias_scale_rad_s"] ** 2
    kalman.add_noise(needle["covariance"], compass_state.BIAS, 1, raw_rad2_s2)
    steering["bias_scale_rad_s"] = state["bias_scale_rad_s"]
    # uᵀ P_b u
    jacobian = np.zeros(BIAS + 3)
    jacobian[BIAS:] = state["up"]
    variance = kalman.project(state["covariance"], jacobian, 0.0)[1]
    change_rad_s = rot.minus(vector(state["bias_rad_s"]), vector(steering["bias_rad_s"]))
    compass.note_bias(needle, rot.dot(change_rad_s, vector(state["up"])), variance, resting)


@compiled
def _north(needle: np.void, steering: np.void) -> tuple[rot.Quaternion, float]:
    """The turn from gait_ekf's frame to east-north-up, and its variance."""
    to_north = rot.about_vertical(-steering["north_rad"])
    if not needle["found"]:
        return to_north, UNKNOWN_YAW_VARIANCE_RAD2
    revision_rad = rot.wrapped(steering["north_rad"] - steering["followed_rad"])
    variance_rad2 = needle["north_variance_rad2"] + revision_rad**2
    return to_north, min(variance_rad2, 0.99 * NORTH_YAW_VARIANCE_RAD2)
