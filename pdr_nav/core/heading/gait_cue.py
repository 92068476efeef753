"""Which way one step went, judged from the body's motion rather than from where the sensor points.

Vaulting over the standing leg trades speed for height: the body is slowest at the top. So the
horizontal velocity swings against the height, along the line of travel, and the sign tells
forwards from backwards. Directions are complex numbers, x + iy in the world frame.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from pdr_nav.core import rotations as rot
from pdr_nav.core.blocks import FloatArray, IntArray
from pdr_nav.core.compiled import compiled
from pdr_nav.core.oscillation import oscillation
from pdr_nav.core.span import StepSpan

_SWINGING_M_S = 0.25  # a hand that moves more than this within a step hides the body's motion


class GaitCue(NamedTuple):
    attitude: rot.Quaternion  # the sensor's mean over the step
    forward: complex  # its size is its weight
    swing: complex  # a swinging arm's line, 0 if it is not swinging; either end may be ahead

    def direction(self, expected_rad: float) -> complex:
        """The best guess at forward, given roughly where that is."""
        if not self.swing:
            return self.forward
        ahead = (self.swing * cmath.rect(1.0, -expected_rad)).real > 0
        return self.swing if ahead else -self.swing


def read_cue(step: StepSpan, in_hand: bool) -> GaitCue:
    samples, rows = step.samples, step.rows
    attitude, vault, spread, reach = _moments(
        samples.stamp_ns[rows], samples.orientation[rows], samples.acc_m_s2[rows]
    )
    if in_hand and abs(spread) > _SWINGING_M_S**2:
        # The elbow lifts the hand higher in front than behind, which tells the two ends apart.
        return GaitCue(attitude, reach, 0.03 * cmath.sqrt(spread / abs(spread)))
    # The root keeps one hard step from outvoting the ones around it.
    return GaitCue(attitude, vault / math.sqrt(abs(vault)) if vault else 0j, 0j)


@compiled
def _moments(
    stamp_ns: IntArray, orientation: FloatArray, acc_m_s2: FloatArray
) -> tuple[rot.Quaternion, complex, complex, complex]:
    """The mean attitude, and the means of -v z, v² and p z for horizontal v and p, and height z."""
    velocity, position = oscillation(stamp_ns, orientation, acc_m_s2)
    vault = spread = reach = 0j
    w = x = y = z = 0.0
    for i in range(len(stamp_ns)):
        level = complex(velocity[i, 0], velocity[i, 1])
        vault -= level * position[i, 2]
        spread += level * level
        reach += complex(position[i, 0], position[i, 1]) * position[i, 2]
        q = rot.quaternion_at(orientation, i)
        sign = -1.0 if w * q[0] + x * q[1] + y * q[2] + z * q[3] < 0.0 else 1.0
        w, x, y, z = w + sign * q[0], x + sign * q[1], y + sign * q[2], z + sign * q[3]
    count = len(stamp_ns)
    return rot.normalized((w, x, y, z)), vault / count, spread / count, reach / count
