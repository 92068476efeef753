"""What every protocol decodes to, and the conversions that several of them need."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pdr_nav.core.blocks import ImuBlock

Vector = tuple[float, ...]

RAD_PER_DEG = math.pi / 180
TESLA_PER_MICROTESLA = 1e-6
PA_PER_HPA = 100.0
TYPICAL_FIELD_TESLA = 50e-6  # stands for 1.0 where a device reports the field without a unit


class Reading(NamedTuple):
    """What a device measured at one instant: SI units, its own axes, None for what it left out."""

    time_ns: int | None = None  # on the device's clock
    acc_m_s2: Vector | None = None
    gyro_rad_s: Vector | None = None
    mag_tesla: Vector | None = None
    pressure_pa: float | None = None
    orientation: Vector | None = None  # w, x, y, z, into east-north-up


def scaled(values: Iterable[float], factor: float) -> Vector:
    return tuple(value * factor for value in values)


def from_north_east_down(quaternion: Sequence[float]) -> Vector:
    """The same orientation, referred to east-north-up."""
    w, x, y, z = quaternion
    return scaled((-x - y, w + z, w - z, y - x), math.sqrt(0.5))


def from_north_west_up(quaternion: Sequence[float]) -> Vector:
    """The same orientation, referred to east-north-up."""
    w, x, y, z = quaternion
    return scaled((w - z, x - y, x + y, w + z), math.sqrt(0.5))


def to_block(readings: Sequence[Reading], stamp_ns: Sequence[int]) -> ImuBlock:
    """One row for each reading, with NaN for what it left out."""
    no_vector, no_quaternion = (math.nan,) * 3, (math.nan,) * 4
    return ImuBlock.of(
        stamp_ns,
        [reading.acc_m_s2 or no_vector for reading in readings],
        [reading.gyro_rad_s or no_vector for reading in readings],
        [reading.mag_tesla or no_vector for reading in readings],
        [reading.pressure_pa or math.nan for reading in readings],
        [reading.orientation or no_quaternion for reading in readings],
    )
