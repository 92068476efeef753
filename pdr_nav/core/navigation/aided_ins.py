"""The default navigator."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_nav.core.blocks import GRAVITY_M_S2, FloatArray, IntArray, OrientedBlock
from pdr_nav.core.compiled import compiled
from pdr_nav.core.navigation import error_state as es
from pdr_nav.core.navigation.strapdown import StrapdownNavigator
from pdr_nav.core.navigation.strides import StrideErrors, note_position
from pdr_nav.core.parameters import parameter
from pdr_nav.core.rotations import Vector, dot, minus, norm, scaled, vector_at


class Noise(NamedTuple):
    acc: float = 0.02
    acc_dyn: float = 0.002
    jerk: float = 0.2
    gyro: float = 0.0005
    gyro_dyn: float = 0.001
    gyro_jerk: float = 0.05
    gb0: float = 0.01
    gbw: float = 2e-5
    ab0: float = 0.1
    abw: float = 1e-3
    lever: float = 0.05
    lever0: float = 0.05
    leverw: float = 1e-3
    delay0: float = 0.002
    z0: float = 0.02
    zw: float = 0.05
    za: float = 0.02
    gate: float = 16.0
    hold: float = 0.002
    hold_rate: float = 0.1
    hold_k: float = 1.0
    clip: float = 0.0
    level: float = 0.0
    level_sd: float = 0.01
    fyaw: float = 0.0
    fpos: float = 1.0


NOISE = {"foot": Noise(), "ankle": Noise(lever=0.12, lever0=0.08)}
_VELOCITY_NOISE, _ATTITUDE_NOISE, _STANCE_S, _MEAN_RATE, _UNREST = 0, 1, 2, 3, 6
_PEAK = 7


@dataclass(frozen=True)
class AidedSettings(StrideErrors):
    level_slope: float = parameter(0.03, "Level.", "1", (0.0, 0.5))


class AidedIns(StrapdownNavigator):
    name = "aided_ins"
    Settings = AidedSettings

    def _start(self, up: Vector, in_motion: bool) -> None:
        self._noise = n = NOISE[self.placement]
        self._state[es.LEVER : es.ACC_DELAY] = scaled(up, n.lever)
        tilt, speed = (0.1, 0.5) if in_motion else (0.02, 0.02)
        stddev = [0.0] * 3 + [speed] * 3 + [tilt, tilt, 0.0] + [n.gb0] * 3 + [n.ab0] * 3
        self._covariance = np.diag(np.square(stddev + [n.lever0] * 3 + [n.delay0, 0.0]))
        self._memory = np.zeros(12)

    def _advance(self, block: OrientedBlock, start: int, stop: int) -> FloatArray:
        return _navigate(
            block.stamp_ns[start:stop],
            block.acc_m_s2[start:stop],
            block.gyro_rad_s[start:stop],
            self._in_stance,
            self._state,
            self._covariance,
            self._memory,
            self._noise,
        )

    def _aid_stride(self, displacement_m: Vector) -> None:
        n = self._noise
        x, y, z = displacement_m
        if abs(z) < n.level * math.hypot(x, y):
            es.observe_one(self._state, self._covariance, es.HEIGHT, -z, n.level_sd**2)

    def _begin_stride(self) -> None:
        if self._noise.fpos:
            es.forget(self._covariance, es.POSITION, 3)
        if self._noise.fyaw:
            es.forget(self._covariance, es.YAW, 1)


@compiled
def _navigate(
    stamp_ns: IntArray,
    acc_m_s2: FloatArray,
    gyro_rad_s: FloatArray,
    in_stance: bool,
    state: FloatArray,
    covariance: FloatArray,
    memory: FloatArray,
    n: Noise,
) -> FloatArray:
    path, count = np.empty((len(stamp_ns), 4)), 0
    jacobian = np.zeros(2 * es.ALL_ERRORS)
    for i in range(len(stamp_ns)):
        acc, gyro = vector_at(acc_m_s2, i), vector_at(gyro_rad_s, i)
        before_ns = state[es.LAST_NS]
        jerk = minus(acc, es.get(state, es.LAST_ACC))
        twist = minus(gyro, es.get(state, es.LAST_GYRO))
        dt = es.integrate(state, stamp_ns[i], acc, gyro)
        rate = minus(gyro, es.get(state, es.GYRO_BIAS))
        shake = norm(acc) - GRAVITY_M_S2
        memory[_VELOCITY_NOISE] += (n.acc**2 + (n.acc_dyn * shake) ** 2) * dt + dot(jerk, jerk) * (
            n.jerk * dt
        ) ** 2
        memory[_ATTITUDE_NOISE] += (n.gyro**2 + n.gyro_dyn**2 * dot(rate, rate)) * dt + dot(
            twist, twist
        ) * (n.gyro_jerk * dt) ** 2
        if n.clip > 0:
            for axis in range(3):
                g = abs(gyro[axis])
                if g > 4.0 and g > 0.97 * memory[_PEAK] and abs(twist[axis]) < 10 * dt:
                    memory[_ATTITUDE_NOISE] += n.clip**2 * dt
                memory[_PEAK] = max(memory[_PEAK], g)
        landed = in_stance and memory[_STANCE_S] == 0.0
        memory[_STANCE_S] = memory[_STANCE_S] + dt if in_stance else 0.0
        if landed or int(before_ns) // es.TICK_NS != stamp_ns[i] // es.TICK_NS:
            tick_s = state[es.TICK_S]
            es.propagate(state, covariance)
            es.add_noise(covariance, es.VELOCITY, memory[_VELOCITY_NOISE])
            es.add_noise(covariance, es.ATTITUDE, memory[_ATTITUDE_NOISE])
            es.add_noise(covariance, es.GYRO_BIAS, n.gbw**2 * tick_s)
            es.add_noise(covariance, es.ACC_BIAS, n.abw**2 * tick_s)
            es.add_noise(covariance, es.LEVER, n.leverw**2 * tick_s)
            shared = memory[_ATTITUDE_NOISE]
            covariance[es.HELD_YAW, es.HELD_YAW] += shared
            covariance[es.HELD_YAW, es.YAW] += shared
            covariance[es.YAW, es.HELD_YAW] += shared
            memory[_VELOCITY_NOISE] = memory[_ATTITUDE_NOISE] = 0.0
            off = minus(rate, es.get(memory, _MEAN_RATE))
            k = min(tick_s / 0.15, 1.0)
            es.add(memory, _MEAN_RATE, scaled(off, k))
            if not in_stance:
                es.put(memory, _MEAN_RATE, (0.0, 0.0, 0.0))
            if in_stance:
                variance = n.z0**2 + n.zw**2 * dot(rate, rate) + (n.za * shake) ** 2
                surprise = 0.0
                for axis in range(3):
                    v = es.pivot_velocity(state, axis, jacobian)
                    surprise += (
                        v * v / (variance + covariance[es.VELOCITY + axis, es.VELOCITY + axis])
                    )
                    jacobian[es.VELOCITY + axis] = 0.0
                if surprise > n.gate:
                    v3 = es.get(state, es.VELOCITY)
                    es.add_noise(covariance, es.VELOCITY, dot(v3, v3) / 3 * (1 - n.gate / surprise))
                for axis in range(3):
                    v = es.pivot_velocity(state, axis, jacobian)
                    es.observe(state, covariance, jacobian, -v, variance)
            mean = norm(es.get(memory, _MEAN_RATE))
            if memory[_STANCE_S] > 0.6 and mean < n.hold_rate and norm(off) < 2 * n.hold_rate:
                covariance[es.HELD_YAW, es.HELD_YAW] += n.hold_k**2 * dot(off, off) * tick_s * 0.02
                jacobian[es.HELD_YAW] = 1.0
                es.observe(state, covariance, jacobian, -state[es.HELD_YAW], n.hold**2)
            else:
                state[es.HELD_YAW] = 0.0
                es.forget(covariance, es.HELD_YAW, 1)
                covariance[es.HELD_YAW, es.HELD_YAW] = n.hold**2
        count = note_position(path, count, before_ns, stamp_ns[i], es.uncorrected_position(state))
    return path[:count]
