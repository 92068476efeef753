"""A navigator that integrates the gyroscope itself, and so must first find out which way is up."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from pdr_nav.core.blocks import NS_PER_S, FloatArray, IntArray, OrientedBlock, concatenate, to_ns
from pdr_nav.core.compiled import compiled
from pdr_nav.core.navigation import error_state as es
from pdr_nav.core.navigation.strides import StrideNavigator
from pdr_nav.core.rotations import (
    Quaternion,
    Vector,
    from_rotation_vector,
    inverse,
    levelling,
    minus,
    multiply,
    plus,
    quaternion_at,
    rotate,
    scaled,
    vector_at,
)
from pdr_nav.core.steps import EventKind, Step, StepEvent

_LEVELLING_NS = to_ns(0.2)  # of the first stance
_LONGEST_WAIT_NS = to_ns(2.0)  # for the first stance


class StrapdownNavigator(StrideNavigator):
    """Holds the first samples back until a stance shows gravity, so that it can start in motion.

    Of the attitude that it is given, it takes the first yaw and nothing else.
    """

    def __init__(self, settings: Any, placement: str) -> None:
        super().__init__(settings, placement)
        self._state = np.zeros(es.STATE_SIZE)
        self._early_blocks: list[OrientedBlock] | None = []  # None once it has started
        self._early_events: list[StepEvent] = []

    @abstractmethod
    def _start(self, up: Vector, in_motion: bool) -> None:
        """Set up the filter. `up` is in the sensor's axes during the first stance."""

    def update(self, block: OrientedBlock, events: list[StepEvent]) -> list[Step]:
        if self._early_blocks is None:
            return super().update(block, events)
        self._early_blocks.append(block)
        self._early_events += events
        return self._catch_up() if block.stamp_ns[-1] >= self._first_stance_ns()[1] else []

    def finish(self) -> list[Step]:
        return self._catch_up() + super().finish()

    def _pose(self) -> tuple[Vector, Vector, Quaternion]:
        return _pose(self._state)

    def _first_stance_ns(self) -> tuple[int, int]:
        """The stretch to take gravity from. Without a stance, all of the wait has to do."""
        starts, ends = (
            [event.stamp_ns for event in self._early_events if event.kind == kind]
            for kind in (EventKind.STANCE_START, EventKind.STANCE_END)
        )
        if not starts or starts[0] >= _LONGEST_WAIT_NS:
            return 0, _LONGEST_WAIT_NS
        return starts[0], min([starts[0] + _LEVELLING_NS, *(e for e in ends if e > starts[0])])

    def _catch_up(self) -> list[Step]:
        if not self._early_blocks:
            return []
        block, self._early_blocks = concatenate(self._early_blocks), None
        start_ns, end_ns = self._first_stance_ns()
        start = block.count_until(start_ns - 1)
        stop = max(block.count_until(end_ns - 1), start + 1)
        given = quaternion_at(block.orientation, 0)
        orientation, velocity_m_s, up = _align(
            block.stamp_ns, block.acc_m_s2, block.gyro_rad_s, given, start, stop
        )
        first_ns = int(block.stamp_ns[0])
        self._state = es.new_state(orientation, first_ns, block.acc_m_s2[0], block.gyro_rad_s[0])
        self._state[es.VELOCITY : es.ATTITUDE] = velocity_m_s
        self._start(up, in_motion=start > 0 or end_ns < _LEVELLING_NS or end_ns == _LONGEST_WAIT_NS)
        events, self._early_events = self._early_events, []
        return super().update(block, events)


@compiled
def _pose(state: FloatArray) -> tuple[Vector, Vector, Quaternion]:
    return es.get(state, es.POSITION), es.uncorrected_position(state), es.orientation_of(state)


@compiled
def _align(
    stamp_ns: IntArray,
    acc_m_s2: FloatArray,
    gyro_rad_s: FloatArray,
    given: Quaternion,
    start: int,
    stop: int,
) -> tuple[Quaternion, Vector, Vector]:
    """The first orientation and velocity that leave the sensor level and at rest in these rows."""
    orientation = given
    gravity = gained = (0.0, 0.0, 0.0)
    for i in range(stop):
        dt_s = (stamp_ns[i] - stamp_ns[max(i - 1, 0)]) / NS_PER_S
        rate = scaled(plus(vector_at(gyro_rad_s, i), vector_at(gyro_rad_s, max(i - 1, 0))), 0.5)
        orientation = multiply(orientation, from_rotation_vector(scaled(rate, dt_s)))
        force = rotate(orientation, vector_at(acc_m_s2, i))
        if i < start:
            gained = plus(gained, scaled(force, dt_s))
        else:
            gravity = plus(gravity, scaled(force, 1.0 / (stop - start)))
    swing_s = (stamp_ns[max(start - 1, 0)] - stamp_ns[0]) / NS_PER_S
    tilt = levelling(gravity)
    velocity_m_s = rotate(tilt, minus(scaled(gravity, swing_s), gained))
    return multiply(tilt, given), velocity_m_s, rotate(inverse(multiply(tilt, orientation)), es.UP)
