"""The magnetometer's readings between two updates of the compass: their sums, and any jump."""

from __future__ import annotations

import numpy as np

from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled
from pdr_nav.core.math.records import add, put, vector

# Fits.
JUMP_UT = 8.0
_SWEPT_UT = 134.0  # per radian: twice the strongest field of the Earth
_UNSEEN_RATE_RAD_S, _READING_LAG_S = 0.5, 0.04

FIELD_SUMS = np.dtype(
    [
        ("field_ut", "f8", 3),  # in the level frame
        ("attitude", "f8", (3, 3)),
        ("readings", "i8"),
        ("jump_ut", "f8", 3),  # in the sensor's axes
        # The last reading that differed from the one before.
        ("reading_ut", "f8", 3),
        ("reading_s", "f8"),
    ],
    align=True,
)


@compiled
def add_reading(
    sums: np.void, q: rot.Quaternion, reading_ut: rot.Vector, rate_rad_s: float, time_s: float
) -> None:
    last_ut = vector(sums["reading_ut"])
    if reading_ut != last_ut:
        # A phone that recalibrates itself changes its reading faster than any turn can.
        change_ut = rot.minus(reading_ut, last_ut)
        elapsed_s = max(time_s - sums["reading_s"], _READING_LAG_S)
        most_ut = _SWEPT_UT * (rate_rad_s + _UNSEEN_RATE_RAD_S) * elapsed_s + JUMP_UT / 2
        if rot.norm(change_ut) > most_ut and last_ut != (0.0, 0.0, 0.0):
            add(sums["jump_ut"], change_ut)  # a glitch cancels itself
        put(sums["reading_ut"], reading_ut)
        sums["reading_s"] = time_s
    east = rot.rotate(rot.inverse(q), (1.0, 0.0, 0.0))  # the rows of the attitude's matrix
    up = rot.rotate(rot.inverse(q), (0.0, 0.0, 1.0))
    north, field_ut = rot.cross(up, east), rot.rotate(q, reading_ut)
    sums["readings"] += 1
    for axis in range(3):
        sums["field_ut"][axis] += field_ut[axis]
        sums["attitude"][0, axis] += east[axis]
        sums["attitude"][1, axis] += north[axis]
        sums["attitude"][2, axis] += up[axis]


@compiled
def clear(sums: np.void) -> None:
    sums["readings"] = 0
    sums["field_ut"][:] = 0.0
    sums["attitude"][:] = 0.0
    sums["jump_ut"][:] = 0.0
