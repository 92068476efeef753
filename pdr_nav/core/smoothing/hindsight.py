"""North and forward as they were known later, applied to the steps before.

Both filters only ever correct the present. What they correct at one step was mostly just as wrong
at the step before, so a Rauch-Tung-Striebel pass carries each correction backwards:

    revision[k] = gain[k] · (revision[k + 1] + correction[k + 1]);  gain = P / (P + Q)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdr_nav.core.data.blocks import NS_PER_S, FloatArray, IntArray, OrientedBlock, to_ns
from pdr_nav.core.data.steps import Step
from pdr_nav.core.fixes.model import wrapped

_PERIOD_NS = to_ns(0.25)
# Fits.
_NORTH_WALK_RAD2_S = 0.025**2
_DRIFT_STEPS = 301  # a correction that goes on for this long is the gyroscope's bias
_FORWARD_GAIN = 0.99
_NEW_GRIP_RAD = 0.2  # the sensor tilts by more than this from one step to the next
_LEAD = 0.35  # how far the course is ahead of the sensor's turn, in steps
_SIDESTEP_RAD = 0.4


class Hindsight:
    """Watches the samples go by, and then revises the steps that a compass held."""

    def __init__(self) -> None:
        self._last: OrientedBlock | None = None
        self._unturned_rad = 0.0  # the yaw that the gyroscope did not turn
        self._stamps_ns: list[IntArray] = []
        self._rows: list[FloatArray] = []  # four times a second: that yaw, and yaw's variance

    def observe(self, samples: OrientedBlock) -> None:
        last, self._last = self._last or samples[:1], samples[-1:]
        dt_s = np.diff(samples.stamp_ns, prepend=last.stamp_ns) / NS_PER_S
        w, x, y, z = samples.orientation.T
        w0, x0, y0, z0 = np.vstack([last.orientation, samples.orientation[:-1]]).T
        up = np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
        # The vertical part of the rotation vector of q q₀⁻¹, less that of ω dt
        cosine = np.clip(w * w0 + x * x0 + y * y0 + z * z0, -1.0, 1.0)
        half_rad, sine_z = np.arccos(np.abs(cosine)), z * w0 - w * z0 + y * x0 - x * y0
        turn_rad = 2 * np.sign(cosine) * sine_z / np.sinc(half_rad / math.pi)
        unturned_rad = turn_rad - (up * samples.gyro_rad_s).sum(axis=1) * dt_s
        sums_rad = self._unturned_rad + unturned_rad.cumsum()
        self._unturned_rad = sums_rad[-1]
        kept = np.diff(samples.stamp_ns // _PERIOD_NS, prepend=last.stamp_ns // _PERIOD_NS) != 0
        self._stamps_ns.append(samples.stamp_ns[kept])
        self._rows.append(np.column_stack([sums_rad[kept], samples.yaw_variance_rad2[kept]]))

    def revised(self, steps: Sequence[Step]) -> list[Step]:
        held = [k for k, step in enumerate(steps) if _is_held_by_compass(step)]
        if len(held) < 2 or not sum(map(len, self._rows)):
            return list(steps)
        walked = [steps[k] for k in held]
        revisions_rad = self._north_revisions_rad(walked) + _forward_revisions_rad(walked)
        # A turn on the spot keeps the revision of the step before it.
        before = np.maximum(np.searchsorted(held, range(len(steps)), "right") - 1, 0)
        return [
            _turned(step, revisions_rad[k])
            if step.frame_start_ns == walked[k].frame_start_ns
            else step
            for step, k in zip(steps, before.tolist(), strict=True)
        ]

    def _north_revisions_rad(self, steps: list[Step]) -> FloatArray:
        from scipy.ndimage import median_filter

        stamps_ns = np.hstack(self._stamps_ns)
        at = np.maximum(stamps_ns.searchsorted([step.end_ns for step in steps]) - 1, 0)
        unturned_rad, variances_rad2 = np.vstack(self._rows)[at].T
        dt_s = np.maximum(np.diff(stamps_ns[at]) / NS_PER_S, 1e-3)
        rates_rad_s = np.diff(unturned_rad) / dt_s
        drift_rad_s = median_filter(rates_rad_s, min(_DRIFT_STEPS, len(dt_s)), mode="reflect")
        corrections_rad = (rates_rad_s - drift_rad_s) * dt_s
        gains = variances_rad2[:-1] / (variances_rad2[:-1] + _NORTH_WALK_RAD2_S * dt_s)
        return _carried_back(steps, corrections_rad, gains)


def _forward_revisions_rad(steps: list[Step]) -> FloatArray:
    """The course less the sensor's turns is the grip's angle, which holds until the next grip."""
    gaits = [step.gait for step in steps if step.gait is not None]
    if len(gaits) < len(steps):
        return np.zeros(len(steps))
    turns_rad, tilts_rad, paused = (
        np.array([gait[name][0] for gait in gaits])
        for name in ("turn_rad", "tilt_rad", "after_pause")
    )
    courses_rad = np.array([step.heading_rad for step in steps]) - _LEAD * turns_rad * ~paused
    corrections_rad = wrapped(np.diff(courses_rad) - turns_rad[1:])
    was_sure = np.array(["course" not in step.doubts for step in steps[:-1]])
    leapt = was_sure & (np.abs(corrections_rad) > _SIDESTEP_RAD)
    same_grip = (tilts_rad[1:] < _NEW_GRIP_RAD) & ~paused[1:] & ~leapt
    return _carried_back(steps, corrections_rad, _FORWARD_GAIN * same_grip)


def _carried_back(steps: list[Step], corrections_rad: FloatArray, gains: FloatArray) -> FloatArray:
    revisions_rad = np.zeros(len(steps))
    for k in reversed(range(len(gains))):
        if steps[k].frame_start_ns == steps[k + 1].frame_start_ns:
            revisions_rad[k] = gains[k] * (revisions_rad[k + 1] + corrections_rad[k])
    return revisions_rad


def _is_held_by_compass(step: Step) -> bool:
    return bool(step.footfalls and step.north_referenced and not step.heading_variance_rad2)


def _turned(step: Step, angle_rad: float) -> Step:
    cos, sin, (x_m, y_m, z_m) = math.cos(angle_rad), math.sin(angle_rad), step.displacement_m
    return replace(
        step,
        displacement_m=np.array((cos * x_m - sin * y_m, sin * x_m + cos * y_m, z_m)),
        heading_rad=math.remainder(step.heading_rad + angle_rad, math.tau),
    )
