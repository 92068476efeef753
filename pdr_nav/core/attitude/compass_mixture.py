"""The compass's result: its filter, mixed with one that had expected little hard iron.

A narrower prior is the same as one more measurement. Its likelihood now, over its likelihood at
the start, is the Bayes factor (the Savage-Dickey ratio), so the second filter need not be run.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_nav.core.attitude.compass_state import BIAS, IRON, LEAST_LEVEL_UT, STEEL, condition
from pdr_nav.core.math import kalman
from pdr_nav.core.math.compiled import compiled

# Fits.
_CALIBRATED_CHANCE, _CALIBRATED_SHARE = 0.8, 0.12  # the share of the hard iron that is left then


@compiled
def conclude(compass: np.void) -> float:
    """Work out north and its variance. Returns the gyroscope's bias, for the caller to take out."""
    estimate, covariance = compass["estimate"], compass["covariance"]
    narrow, narrow_covariance = estimate[:STEEL].copy(), covariance[:STEEL, :STEEL].copy()
    # 1 / R = 1 / σ_narrow² - 1 / σ_wide²
    wide_ut2 = compass["hard_iron_ut"] ** 2
    variance_ut2 = wide_ut2 / (_CALIBRATED_SHARE**-2 - 1.0)
    log_odds = math.log(_CALIBRATED_CHANCE / (1.0 - _CALIBRATED_CHANCE))
    log_odds += condition(narrow, narrow_covariance, IRON, compass["calibrated_ut"], variance_ut2)
    log_odds += 1.5 * math.log(wide_ut2 + variance_ut2)
    chance = 1.0 / (1.0 + math.exp(-max(log_odds, -50.0)))
    apart_ut = complex(narrow[0] - estimate[0], narrow[1] - estimate[1])
    level_ut = compass["level_ut"] = complex(estimate[0], estimate[1]) + chance * apart_ut
    bias_rad_s = chance * narrow[BIAS] + (1.0 - chance) * estimate[BIAS]
    estimate[BIAS] -= bias_rad_s
    # The mixture's variance across north, over the square of the level field
    across = 1j * level_ut / (abs(level_ut) + 1e-9)
    across_ut2 = chance * (1.0 - chance) * (apart_ut * across.conjugate()).real ** 2
    jacobian = np.array((across.real, across.imag))
    across_ut2 += chance * kalman.project(narrow_covariance, jacobian, 0.0)[1]
    across_ut2 += (1.0 - chance) * kalman.project(covariance, jacobian, 0.0)[1]
    shows_north = abs(level_ut) > LEAST_LEVEL_UT
    compass["north_variance_rad2"] = across_ut2 / abs(level_ut) ** 2 if shows_north else 1.0
    return bias_rad_s
