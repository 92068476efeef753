"""The uncertainty of a step on the body."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_nav.core.data.blocks import NORTH_YAW_VARIANCE_RAD2, FloatArray
from pdr_nav.core.data.span import StepSpan
from pdr_nav.core.heading import HeadingMethod
from pdr_nav.core.methods.parameters import parameter

# Fits.
_USUAL_RAD = 0.35  # the integrator already allows for this much
_DOUBTFUL_RAD, _DOUBTFUL_NORTH_RAD = 0.6, 0.5
_DOUBT_MEMORY_STEPS = 100
_LEAST_MISLED_M, _NEWS = 4.0, 1.25  # it has to grow by this factor to be told again
_STEPS_TO_CONFIRM = 8  # a few odd steps can sway the course for a moment


@dataclass(frozen=True)
class BodySettings:
    height_m: float = parameter(1.72, "The walker's height.", "m", (0.8, 2.5))
    step_stddev_m: float = parameter(0.06, "Random error of one step.", "m", (0.001, 2.0))
    scale_stddev: float = parameter(
        0.06, "Error of the step length that all steps share.", "1", (0.001, 1.0)
    )
    heading_walk_rad: float = parameter(
        0.006, "Random walk of the heading over one step, without north.", "rad", (0.0, 1.0)
    )
    drift_stddev_rad_s: float = parameter(
        0.001, "Steady drift of the heading, without north.", "rad/s", (0, 0.1)
    )


class StepErrors:
    """The heading's error has a usual part, which lasts, and doubts, which come and go.

    The integrator cannot take variance back, so a doubt goes into the position instead.
    """

    def __init__(self, settings: BodySettings) -> None:
        self._settings = settings
        self._usual_m2 = np.eye(3) * settings.step_stddev_m**2
        self._astray_m = 0.0  # how far the present doubt may have led the track
        self._first_ns: int | None = None
        self._walked_m, self._misled_steps = 0.0, 0
        self._misled_m = _LEAST_MISLED_M  # how far a mistaken forward is known to have led it
        self.doubts: dict[str, int] = {}  # of the last step

    def of(
        self, span: StepSpan, length_m: float, heading: HeadingMethod
    ) -> tuple[FloatArray, float, float, float]:
        """The step's covariance, heading variance, drift and scale error."""
        settings, north_rad2 = self._settings, float(span.samples.yaw_variance_rad2[-1])
        has_north = north_rad2 < NORTH_YAW_VARIANCE_RAD2
        north_rad2 *= has_north
        duration_ns = span.end_ns - span.start_ns
        self.doubts = {"course": duration_ns} if heading.variance_rad2 > _DOUBTFUL_RAD**2 else {}
        if north_rad2 > _DOUBTFUL_NORTH_RAD**2:
            self.doubts["north"] = duration_ns
        misled_m2 = self._misled_m2(span, length_m, heading.misled_rad)
        excess_rad2 = max(heading.variance_rad2 - _USUAL_RAD**2, 0.0)
        excess_rad2 += max(north_rad2 - _USUAL_RAD**2, 0.0)
        # A wrong course stays wrong, so its errors add up: Δvar = (s + l σ)² - s²
        before_m = self._astray_m * (1.0 - 1.0 / _DOUBT_MEMORY_STEPS)
        self._astray_m = before_m + length_m * math.sqrt(min(excess_rad2, 1.0))
        covariance_m2 = self._usual_m2 * span.footfalls
        if excess_rad2 or misled_m2:
            covariance_m2[0, 0] += self._astray_m**2 - before_m**2 + misled_m2
            covariance_m2[1, 1] = covariance_m2[0, 0]
        if has_north:  # the magnetometer holds the yaw, and the integrator knows how well
            return covariance_m2, 0.0, 0.0, settings.scale_stddev
        walk_rad2 = span.footfalls * settings.heading_walk_rad**2
        return covariance_m2, walk_rad2, settings.drift_stddev_rad_s, settings.scale_stddev

    def _misled_m2(self, span: StepSpan, length_m: float, misled_rad: float) -> float:
        """The variance to add if the walk so far has turned out to go the wrong way."""
        self._first_ns = span.start_ns if self._first_ns is None else self._first_ns
        self._walked_m += length_m
        known_m, misled_m = self._misled_m, self._walked_m * misled_rad
        self._misled_steps = self._misled_steps + 1 if misled_rad > _DOUBTFUL_RAD else 0
        if self._misled_steps < _STEPS_TO_CONFIRM or misled_m < _NEWS * known_m:
            return 0.0
        self._misled_m, self.doubts["misled"] = misled_m, span.end_ns - self._first_ns
        return misled_m**2 - known_m**2
