"""The default attitude filter."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_nav.core import rotations as rot
from pdr_nav.core.attitude import AttitudeFilter
from pdr_nav.core.blocks import (
    GRAVITY_M_S2,
    NS_PER_S,
    UNKNOWN_YAW_VARIANCE_RAD2,
    FloatArray,
    ImuBlock,
    IntArray,
)
from pdr_nav.core.compiled import compiled
from pdr_nav.core.parameters import parameter


@dataclass(frozen=True)
class InertialSettings:
    tilt_time_s: float = parameter(2.0, "How slowly gravity corrects the tilt.", "s", (0.1, 60))


class Inertial(AttitudeFilter):
    name = "inertial_lowpass"
    Settings = InertialSettings

    def __init__(self, settings: InertialSettings, placement: str) -> None:
        super().__init__(settings, placement)
        self._state = np.zeros(7)

    def update(self, block: ImuBlock) -> tuple[FloatArray, FloatArray]:
        orientation = _run(
            block.stamp_ns, block.acc_m_s2, block.gyro_rad_s, self.settings.tilt_time_s, self._state
        )
        return orientation, np.full(len(block), UNKNOWN_YAW_VARIANCE_RAD2)


@compiled
def _run(
    stamp_ns: IntArray, acc: FloatArray, gyro: FloatArray, tilt_time_s: float, state: FloatArray
) -> FloatArray:
    orientation = np.empty((len(stamp_ns), 4))
    q = state[0], state[1], state[2], state[3]
    vx, vy, last_s = state[4], state[5], state[6]
    for i in range(len(stamp_ns)):
        time_s = stamp_ns[i] / NS_PER_S
        dt, last_s = time_s - last_s, time_s
        if stamp_ns[i] == 0:
            q = rot.levelling(rot.vector_at(acc, i))
        rate = 1.0 / min(tilt_time_s, 0.2 + 0.5 * time_s)
        q = rot.multiply(q, rot.from_rotation_vector(rot.scaled(rot.vector_at(gyro, i), dt)))
        ax, ay, _ = rot.rotate(q, rot.vector_at(acc, i))
        vx += (ax - math.sqrt(2.0) * rate * vx) * dt
        vy += (ay - math.sqrt(2.0) * rate * vy) * dt
        gain = rate * rate * dt / GRAVITY_M_S2
        q = rot.normalized(rot.multiply((1.0, 0.5 * gain * vy, -0.5 * gain * vx, 0.0), q))
        orientation[i, 0], orientation[i, 1], orientation[i, 2], orientation[i, 3] = q
    state[0], state[1], state[2], state[3] = q
    state[4], state[5], state[6] = vx, vy, last_s
    return orientation
