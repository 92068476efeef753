"""What the compass remembers, as one record that compiled code can change. Fields are in µT."""

from __future__ import annotations

import math

import numpy as np

from pdr_nav.core.data.blocks import FloatArray
from pdr_nav.core.math import kalman
from pdr_nav.core.math.compiled import compiled

EARTH, BIAS, IRON, STEEL, SIZE = 0, 3, 4, 7, 10

LEAST_LEVEL_UT = 6.0  # physics: nearer to a magnetic pole, a compass is of no use
_LEVEL_STDDEV_UT, _UPWARD_STDDEV_UT = 25.0, 40.0  # physics: of each axis, over the globe
_FIRST_STEEL_UT = 8.0  # fit

COMPASS = np.dtype(
    [
        ("hard_iron_ut", "f8"),  # the settings
        ("correlation_s", "f8"),
        ("drift_rad_s", "f8"),
        # The filter allows for any hard iron.
        ("estimate", "f8", SIZE),
        ("covariance", "f8", (SIZE, SIZE)),
        ("steel_ut2", "f8"),  # its usual variance
        ("calibrated_ut", "f8", 3),  # the hard iron, if the magnetometer had been calibrated
        # The results allow for the chance that it was.
        ("level_ut", "c16"),  # the Earth's field, as x + iy
        ("north_variance_rad2", "f8"),
        ("found", "?"),
        ("started", "?"),  # the filter has had a reading
        ("rested", "?"),  # the bias was measured at rest, and the walker has not moved since
        ("disturbed", "?"),
        ("aligned_s", "f8"),
        ("walked_s", "f8"),
        ("calm_s", "f8"),  # walked since the field last varied
        ("proven", "?"),
        ("contradicted_s", "f8"),
        ("recent_jumps", "f8"),
    ],
    align=True,
)


def start(hard_iron_ut: float, correlation_s: float, drift_rad_s: float) -> np.ndarray:
    """An array of one COMPASS that has seen no field."""
    compass, iron_ut = np.zeros(1, COMPASS), max(hard_iron_ut, 0.01)
    compass["hard_iron_ut"], compass["correlation_s"] = iron_ut, correlation_s
    compass["drift_rad_s"] = drift_rad_s
    earth_ut = _LEVEL_STDDEV_UT, _LEVEL_STDDEV_UT, _UPWARD_STDDEV_UT
    stddevs = *earth_ut, drift_rad_s, *[iron_ut] * 3, *[_FIRST_STEEL_UT] * 3
    compass["covariance"] = np.diag(np.square(stddevs))
    compass["steel_ut2"], compass["north_variance_rad2"] = _FIRST_STEEL_UT**2, 1.0
    return compass


@compiled
def condition(
    estimate: FloatArray, covariance: FloatArray, first: int, values: FloatArray, variance: float
) -> float:
    """Measure the states from `first` on, and return the log likelihood, less its constant."""
    log_likelihood, jacobian = 0.0, np.zeros(len(estimate))
    for k in range(first, first + len(values)):
        innovation, spread = values[k - first] - estimate[k], covariance[k, k] + variance
        log_likelihood -= 0.5 * (innovation**2 / spread + math.log(spread))
        jacobian[k - 1], jacobian[k] = 0.0, 1.0
        estimate += kalman.update(covariance, jacobian, innovation, variance)
    return log_likelihood
