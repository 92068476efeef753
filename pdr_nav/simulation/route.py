"""The parts of a route. Angles count to the left.

Stepping parts flow into each other without a stop. Gestures take no time of their own: they
happen during whatever follows them, be it walking or standing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

JUMP_PERIOD_S = 1.5
_WALK_RATIO_S = 0.227  # step length over cadence and body height, nearly the same at any speed
_SLOWEST_CADENCE_HZ = 1.3
_TURN_PER_STEP_RAD = math.pi / 4
_DIRECTIONS_RAD = {"forward": 0.0, "backward": math.pi, "left": math.pi / 2, "right": -math.pi / 2}
_USUAL_SPEEDS_M_S = {"forward": 1.3, "backward": 0.8, "left": 0.45, "right": 0.45}


class Pace(NamedTuple):
    """A run of equal steps."""

    steps: int
    period_s: float
    length_m: float = 0.0
    direction_rad: float = 0.0  # of travel, from where the walker faces
    turn_rad: float = 0.0
    rise_m: float = 0.0


@dataclass(frozen=True)
class Walk:
    """Walk straight, or along an arc that turns by `turn_rad` in all."""

    distance_m: float
    speed_m_s: float | None = None  # 1.3 forward, less in the other directions
    cadence_hz: float | None = None  # steps per second; what people choose at that speed
    turn_rad: float = 0.0
    direction: Literal["forward", "backward", "left", "right"] = "forward"

    def pace(self, height_m: float) -> Pace:
        speed_m_s = self.speed_m_s or _USUAL_SPEEDS_M_S[self.direction]
        natural_hz = max(math.sqrt(speed_m_s / (_WALK_RATIO_S * height_m)), _SLOWEST_CADENCE_HZ)
        steps = max(round(self.distance_m * (self.cadence_hz or natural_hz) / speed_m_s), 1)
        length_m, direction_rad = self.distance_m / steps, _DIRECTIONS_RAD[self.direction]
        return Pace(steps, length_m / speed_m_s, length_m, direction_rad, self.turn_rad / steps)


@dataclass(frozen=True)
class Turn:
    """Turn on the spot, with small steps that go nowhere."""

    angle_rad: float

    def pace(self, height_m: float) -> Pace:
        steps = max(math.ceil(abs(self.angle_rad) / _TURN_PER_STEP_RAD), 2)
        return Pace(steps, 0.6, turn_rad=self.angle_rad / steps)


@dataclass(frozen=True)
class Stairs:
    """Climb a flight, or go down one with a negative number of steps."""

    steps: int
    rise_m: float = 0.17
    tread_m: float = 0.29

    def pace(self, height_m: float) -> Pace:
        rise_m = math.copysign(self.rise_m, self.steps)
        return Pace(abs(self.steps), 0.62, self.tread_m, rise_m=rise_m)


@dataclass(frozen=True)
class Stand:
    """Stand perfectly still."""

    duration_s: float


@dataclass(frozen=True)
class Lift:
    """Stand in a lift that goes up by `climb_m`."""

    climb_m: float
    duration_s: float = 8.0


@dataclass(frozen=True)
class Jumps:
    """Jump on the spot, as people do to align the clocks of two devices."""

    count: int = 2

    @property
    def duration_s(self) -> float:
        return self.count * JUMP_PERIOD_S


@dataclass(frozen=True)
class Fidget:
    """Stand and wave the phone about. An angle of 3 rad tumbles it through every attitude."""

    duration_s: float
    angle_rad: float = 0.4


@dataclass(frozen=True)
class PickUp:
    """Take the phone from the table, where it has lain so far, to the hand or the pocket."""

    duration_s: float = 2.0


@dataclass(frozen=True)
class ShiftPhone:
    """A gesture: the phone turns in the grip or the pocket, about forward, left and up."""

    rotation_rad: tuple[float, float, float] = (0.2, 0.1, 0.8)
    duration_s: float = 0.8


@dataclass(frozen=True)
class SwingArm:
    """A gesture: the hand drops and swings with the arm. First in a route, it starts there."""

    duration_s: float = 1.2


@dataclass(frozen=True)
class HoldPhone:
    """A gesture: the hand comes back in front of the chest, where it is by default."""

    duration_s: float = 1.2


Stepping = Walk | Turn | Stairs
Gesture = ShiftPhone | SwingArm | HoldPhone
Part = Stepping | Gesture | Stand | Lift | Jumps | Fidget | PickUp
