"""How the sensor swings about its steady motion during one step."""

from __future__ import annotations

import numpy as np

from pdr_nav.core.blocks import NS_PER_S, FloatArray, IntArray
from pdr_nav.core.compiled import compiled
from pdr_nav.core.rotations import to_world


@compiled
def oscillation(
    stamp_ns: IntArray, orientation: FloatArray, acc_m_s2: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Velocity and position in the world frame, (n, 3) each, without their means.

    A step ends much as it began. Asking that of the integrals removes gravity, the tilt's error
    and the accelerometer's bias along with the steady motion.
    """
    velocity_m_s = _periodic_integral(stamp_ns, to_world(orientation, acc_m_s2))
    return velocity_m_s, _periodic_integral(stamp_ns, velocity_m_s)


@compiled
def _periodic_integral(stamp_ns: IntArray, rates: FloatArray) -> FloatArray:
    count = len(stamp_ns)
    integral = np.zeros((count, 3))
    if count < 2:
        return integral
    duration_ns = stamp_ns[-1] - stamp_ns[0]
    for axis in range(3):
        for i in range(1, count):
            dt_s = (stamp_ns[i] - stamp_ns[i - 1]) / NS_PER_S
            integral[i, axis] = (
                integral[i - 1, axis] + (rates[i - 1, axis] + rates[i, axis]) * dt_s / 2
            )
        slope, total = integral[-1, axis] / duration_ns, 0.0
        for i in range(count):
            integral[i, axis] -= slope * (stamp_ns[i] - stamp_ns[0])
            total += integral[i, axis]
        for i in range(count):
            integral[i, axis] -= total / count
    return integral
