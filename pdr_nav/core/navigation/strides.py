"""What the navigators share: cutting a continuous estimate into strides, from stance to stance."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdr_nav.core.data.blocks import NS_PER_S, FloatArray, OrientedBlock, to_ns
from pdr_nav.core.data.motion import VELOCITY_SPAN_S, Motion
from pdr_nav.core.data.steps import STANCE_KINDS, EventKind, Step, StepEvent
from pdr_nav.core.math.rotations import Quaternion, Vector, minus, norm, plus, turn_about_vertical
from pdr_nav.core.methods.parameters import parameter
from pdr_nav.core.navigation import Navigator
from pdr_nav.core.navigation.facing import Facing
from pdr_nav.core.navigation.path import bent_path
from pdr_nav.core.navigation.reach import is_within_reach

# Fit: the timing of a stride's report.
_SETTLING_NS = to_ns(0.3)  # a stride is reported this far into a stance, or at its end
_STANDING_NS = to_ns(1.0)  # after this much more of it, the walker is standing
_LONGEST_SWING_NS = to_ns(3.0)  # beyond this, double integration tells nothing
_DOUBT_NS = to_ns(4.0)  # a fault begins some strides before it shows

# Physics, from the size and speed of a person.
_MIN_STRIDE_M = 0.2  # anything shorter is a shuffle
_MIN_TURN_RAD = math.radians(3.0)
_FOOTPRINT_M = 0.35  # the feet stay within this while the walker turns on the spot
_SHARP_TURN_RAD = math.radians(30.0)
_LOST_SPEED_M_S = 1.0
_DOUBTED_TURN_RAD = 0.2  # fit: the heading's error over a doubtful step
# Fits, for the stride under way: what is no movement yet, and its error as a share of the way.
_SWAY_M, _COASTING_ERROR = 0.05, 0.05
_ORIGIN = (0.0, 0.0, 0.0)
_IDENTITY = np.eye(3)


@dataclass(frozen=True)
class StrideErrors:
    """The settings that every navigator has: what its steps say about their own errors."""

    stride_stddev_m: float = parameter(0.02, "Random error of one stride.", "m", (0.001, 2.0))
    scale_stddev: float = parameter(
        0.01, "Error of the length that all strides share.", "1", (0.001, 1.0)
    )
    heading_walk_rad: float = parameter(
        0.003, "Random walk of the heading over one stride.", "rad", (0.0, 1.0)
    )
    drift_stddev_rad_s: float = parameter(0.0007, "Steady drift of the heading.", "rad/s", (0, 0.1))


class StrideNavigator(Navigator):
    """Reports each stride once the stance after it has corrected it.

    Shuffles are saved up until they lead somewhere, so that fidgeting adds no distance and no
    movement is lost.
    """

    def __init__(self, settings: Any, placement: str, lock_after_s: float = 2.0) -> None:
        super().__init__(settings, placement)
        self._lock_after_ns = to_ns(lock_after_s)
        self._landing_ns = 0
        self._in_stance = False
        self._moved = True  # there has been a swing since `_start_ns`
        self._lost = False  # the velocity has been unknown since `_start_ns`
        self._lift_off_ns, self._lift_off_m = 0, _ORIGIN
        self._stood_ns = 0  # before the lift-off
        self._contradicted_ns = -_DOUBT_NS  # when a stride last ended with a reset of the velocity
        self._doubt = ""  # of what has happened since `_start_ns`
        self._due_ns = _LONGEST_SWING_NS  # when to take stock, unless an event comes first
        self._start_ns = self._newest_ns = 0
        self._start_m: Vector = _ORIGIN
        self._uncorrected_start_m: Vector = _ORIGIN
        self._path: list[FloatArray] = []
        self._saved_m: Vector = _ORIGIN
        self._reported_orientation: Quaternion | None = None
        self._facing = Facing()
        self._bridging, self._bridge_start_ns = False, 0
        self._bridge_edges: list[int] = []  # of the block in hand

    @abstractmethod
    def _advance(self, block: OrientedBlock, start: int, stop: int) -> FloatArray:
        """Take in these rows, all in or all out of stance.

        Returns the path: a row of stamp and uncorrected position in each interval of path.py.
        """

    @abstractmethod
    def _pose(self) -> tuple[Vector, Vector, Quaternion]:
        """The position, the position without any correction, and the orientation."""

    @abstractmethod
    def _coast(self, ahead: OrientedBlock, span_ns: int) -> tuple[Vector, Vector, Quaternion]:
        """Integrate on from the estimate, without any aid, and leave the estimate as it is.

        Returns the position, the mean velocity over the last `span_ns`, and the orientation.
        """

    def _is_planted(self) -> bool:
        """Whether the detector reports a stance, and the navigator believes it."""
        return self._in_stance

    def _aid_stride(self, displacement_m: Vector, duration_s: float) -> None:
        """A stride has ended in a stance, and may still be corrected."""

    def _begin_stride(self) -> None:
        """Displacement is measured from here."""

    def _hold_still(self) -> None:
        """Called once a second while the walker stands."""

    def _discarded_m_s(self) -> float:
        """The velocity that stances have contradicted and reset since the stride began."""
        return 0.0

    def _lose_tilt(self) -> None:
        """Stance after stance contradicts the velocity, as it does when the tilt is wrong."""

    def _lose_track(self) -> None:
        """There has been no stance for so long that the velocity is unknown."""

    def _doubt_motion(self, unseen_s: float) -> None:
        """The samples of a gap were made up, so velocity and tilt are less sure."""

    def drift_rad(self, given: Quaternion) -> float:
        return turn_about_vertical(given, self._pose()[2])

    def update(self, block: OrientedBlock, events: list[StepEvent]) -> list[Step]:
        steps: list[Step] = []
        row = 0
        self._bridge_edges = self._edges_of_bridges(block)
        changes = [event for event in events if event.kind in STANCE_KINDS]
        stops = block.stamp_ns.searchsorted([event.stamp_ns for event in changes]).tolist()
        for event, stop in zip(changes, stops, strict=True):
            row = self._run(block, row, stop, steps)
            steps += self._change_phase(event)
        self._run(block, row, len(block), steps)
        return steps

    def finish(self) -> list[Step]:
        self._lost |= self._swings_too_long()
        steps = self._end_stride(final=True) if self._moved else []
        return steps + self._facing.checked([])

    def under_way(self, ahead: OrientedBlock) -> Motion:
        if self._lost or self._swings_too_long():
            return Motion(stddev_m=_LOST_SPEED_M_S * (self._newest_ns - self._start_ns) / NS_PER_S)
        (position_m, _, orientation), velocity_m_s = self._pose(), _ORIGIN
        if len(ahead):
            position_m, velocity_m_s, orientation = self._coast(ahead, to_ns(VELOCITY_SPAN_S))
        moved_m = minus(position_m, self._start_m)
        if norm(moved_m) < _SWAY_M:
            return Motion()
        heading_rad = self._facing.heading_rad(orientation, math.atan2(moved_m[1], moved_m[0]))
        return Motion(moved_m, velocity_m_s, heading_rad, _COASTING_ERROR * norm(moved_m))

    def _swings_too_long(self) -> bool:
        swing_ns = self._newest_ns - self._lift_off_ns
        return not self._is_planted() and swing_ns > _LONGEST_SWING_NS // 2

    def _run(self, block: OrientedBlock, row: int, stop: int, steps: list[Step]) -> int:
        while row < stop:
            if block.stamp_ns[row] > self._due_ns:
                steps += self._take_stock()
                continue
            late = block.stamp_ns[stop - 1] > self._due_ns
            until = block.count_until(self._due_ns) if late else stop
            if self._bridge_edges and self._bridge_edges[0] == row:
                self._pass_bridge_edge(int(block.stamp_ns[self._bridge_edges.pop(0)]))
            until = min(until, self._bridge_edges[0]) if self._bridge_edges else until
            self._path.append(self._advance(block, row, until))
            row, self._newest_ns = until, int(block.stamp_ns[until - 1])
        return row

    def _edges_of_bridges(self, block: OrientedBlock) -> list[int]:
        """The rows at which made-up samples begin or end."""
        if not (self._bridging or block.bridged.any()):
            return []
        return np.flatnonzero(np.diff(block.bridged, prepend=self._bridging)).tolist()

    def _pass_bridge_edge(self, stamp_ns: int) -> None:
        self._bridging = not self._bridging
        if self._bridging:
            self._bridge_start_ns = self._newest_ns
        else:
            self._doubt_motion((stamp_ns - self._bridge_start_ns) / NS_PER_S)

    def _change_phase(self, event: StepEvent) -> list[Step]:
        planted = event.kind == EventKind.STANCE_START
        if planted == self._in_stance:
            return []
        steps = []
        if self._is_planted():
            steps = self._end_stride() if self._moved else []
            self._lift_off_ns, self._lift_off_m = event.stamp_ns, self._pose()[0]
            self._stood_ns = event.stamp_ns - self._landing_ns
        self._in_stance, self._moved = planted, True
        if planted:
            self._landing_ns, self._due_ns = event.stamp_ns, event.stamp_ns + _SETTLING_NS
        else:
            self._due_ns = self._lift_off_ns + _LONGEST_SWING_NS
        return steps

    def _take_stock(self) -> list[Step]:
        if not self._in_stance:
            self._lift_off_ns = self._due_ns
            self._due_ns += _LONGEST_SWING_NS
            self._lose_track()
            self._lost, self._doubt = True, "restless"
            return self._give_up()
        locked = self._due_ns - self._landing_ns >= self._lock_after_ns + _STANDING_NS
        self._due_ns += _STANDING_NS
        if self._moved or not locked:
            return self._end_stride()
        self._hold_still()
        self._restart()  # whatever a standing sensor seems to do is drift
        return self._facing.checked([])

    def _restart(self) -> None:
        self._begin_stride()
        self._start_m, self._uncorrected_start_m, _ = self._pose()
        self._start_ns, self._path = self._newest_ns, []
        self._lift_off_m, self._moved = self._start_m, not self._in_stance
        self._doubt = self._doubt if self._lost else ""

    def _end_stride(self, final: bool = False) -> list[Step]:
        if self._lost:
            self._lost = False
            return self._give_up()
        span_ns = self._newest_ns - self._start_ns
        position_m, _, orientation = self._pose()
        swing_m = minus(position_m, self._lift_off_m)
        is_stride = self._is_stride(swing_m, orientation)
        if not span_ns or not (is_stride or final or span_ns > _STANDING_NS):
            return []  # a flicker of the detector, which becomes part of the next stride
        if is_stride and not self._check(swing_m):
            return self._give_up()
        if is_stride and self._is_planted():
            self._aid_stride(minus(position_m, self._start_m), span_ns / NS_PER_S)
        stopped = final or self._newest_ns - self._landing_ns > _STANDING_NS
        steps = self._report(is_stride, _MIN_STRIDE_M if stopped else _FOOTPRINT_M)
        self._restart()
        return self._facing.checked(steps)

    def _check(self, swing_m: Vector) -> bool:
        """Note any doubt about the stride that has just ended, and say whether it is possible."""
        if self._discarded_m_s():
            # Once is a step onto an escalator.
            if self._newest_ns - self._contradicted_ns < _DOUBT_NS:
                self._doubt = "restless"
                self._lose_tilt()
            self._contradicted_ns = self._newest_ns
        landing_ns = self._landing_ns if self._is_planted() else self._newest_ns
        swing_s = (landing_ns - self._lift_off_ns) / NS_PER_S
        possible = is_within_reach(swing_m, swing_s, self._stood_ns / NS_PER_S)
        self._doubt = self._doubt if possible else "impossible"
        return possible

    def _report(self, is_stride: bool, least_shuffle_m: float) -> list[Step]:
        position_m, uncorrected_m, orientation = self._pose()
        moved_m = minus(position_m, self._start_m)
        saved_m, total_m = self._saved_m, plus(self._saved_m, moved_m)
        if is_stride:
            self._facing.learn(orientation, moved_m)
        elif norm(total_m) < least_shuffle_m:
            self._saved_m = total_m
            turned = self._turn_rad(orientation) > _MIN_TURN_RAD
            return [self._step(_ORIGIN, 0, 0.0)] if turned else []
        self._saved_m = _ORIGIN
        # A velocity that was wrong by v at the end has led about v T / 2 astray.
        astray_m = self._discarded_m_s() * (self._newest_ns - self._start_ns) / NS_PER_S / 2
        stddev_m = math.hypot(self.settings.stride_stddev_m, astray_m)
        step = self._step(total_m, 2 * is_stride, stddev_m)
        step.path = bent_path(
            np.concatenate(self._path),
            (self._start_ns, self._newest_ns),
            (self._uncorrected_start_m, uncorrected_m),
            (saved_m, total_m),
        )
        return [step]

    def _is_stride(self, swing_m: Vector, orientation: Quaternion) -> bool:
        least_m = _FOOTPRINT_M if self._turn_rad(orientation) > _SHARP_TURN_RAD else _MIN_STRIDE_M
        goes_forward = math.hypot(swing_m[0], swing_m[1]) > _MIN_STRIDE_M / 2  # a lift does not
        return goes_forward and norm(swing_m) >= least_m

    def _turn_rad(self, orientation: Quaternion) -> float:
        """How far the sensor has turned, either way, since the last step."""
        return abs(turn_about_vertical(self._reported_orientation or orientation, orientation))

    def _give_up(self) -> list[Step]:
        """Stay in place, and say that the walker may not have."""
        unseen_m = _LOST_SPEED_M_S * (self._newest_ns - self._start_ns) / NS_PER_S
        steps = [self._step(_ORIGIN, 0, unseen_m)] if unseen_m else []
        self._restart()
        return self._facing.checked(steps)

    def _step(self, displacement_m: Vector, footfalls: int, stddev_m: float) -> Step:
        self._reported_orientation = orientation = self._pose()[2]
        turn_rad = _DOUBTED_TURN_RAD if self._doubt else self.settings.heading_walk_rad
        step = Step(
            self._start_ns,
            self._newest_ns,
            np.array(displacement_m),
            self._facing.heading_rad(orientation),
            footfalls,
            _IDENTITY * stddev_m**2,
            turn_rad**2,
            self.settings.drift_stddev_rad_s,
            self.settings.scale_stddev,
        )
        if self._doubt:
            step.doubts[self._doubt] = max(step.end_ns - step.start_ns, _DOUBT_NS)
        return step
