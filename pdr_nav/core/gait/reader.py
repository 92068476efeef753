"""Reads each step's stride once, for the length model and the heading method alike."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_nav.core.data.blocks import FloatArray, IntArray, to_ns
from pdr_nav.core.data.span import StepSpan
from pdr_nav.core.gait import carry
from pdr_nav.core.gait.carry import FEATURES, MODES, MODES_OF_PLACEMENT, CarrySettings
from pdr_nav.core.gait.harmonics import HARMONICS, read_harmonics, step_cue
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled

LOOKBACK_S = 1.7  # the other step of the stride
LOOKAHEAD_S = 0.2  # nearly centres the stride on the step, and the detector has waited that long
_LOOKAHEAD_NS = to_ns(LOOKAHEAD_S)
_PAUSE_NS = to_ns(0.3)
_AHEAD_SHARE = 0.15  # fit
_RECORDS_AT_ONCE = 64

GAIT = np.dtype(
    [
        ("stride", HARMONICS),
        ("end_ns", "i8"),
        ("duration_ns", "i8"),
        ("after_pause", "?"),
        ("turn_rad", "f8"),  # of the sensor's mean attitude, since the last step
        ("tilt_rad", "f8"),
        ("modes", "f8", len(MODES)),  # probabilities, among those that the placement allows
        ("any_modes", "f8", len(MODES)),  # the same, had the sensor been carried any way
        ("running", "f8"),
        ("ahead", "c16"),  # the mean step cue: roughly forward, unless the arm swings
    ],
    align=True,
)


class GaitReader:
    def __init__(self, settings: CarrySettings, placement: str) -> None:
        self._model = np.reshape(settings.mean + settings.stddev, (2, len(MODES), FEATURES))
        allowed = np.isin(range(len(MODES)), MODES_OF_PLACEMENT[placement])
        self._priors = np.array((allowed / allowed.sum(), np.full(len(MODES), 1 / len(MODES))))
        self._gait, self._blank = np.zeros(1, GAIT), np.empty(0, GAIT)
        self._gait["modes"], self._gait["any_modes"] = self._priors

    def read(self, step: StepSpan) -> np.ndarray:
        """An array of one GAIT record. Steps must come in order, and once each."""
        # Records are slow to make singly, and numba is slow to recognise those of its own making.
        blank = self._blank if len(self._blank) else np.empty(_RECORDS_AT_ONCE, GAIT)
        previous, self._gait, self._blank = self._gait, blank[:1], blank[1:]
        samples = step.samples
        _read(
            self._gait,
            previous,
            self._model,
            self._priors,
            samples.stamp_ns,
            samples.orientation,
            samples.acc_m_s2,
            samples.gyro_rad_s,
            step.start_ns,
            step.end_ns,
            step.footfalls,
        )
        return self._gait


@compiled
def _read(
    gaits: np.ndarray,
    previous: np.ndarray,
    model: FloatArray,
    priors: FloatArray,
    stamp_ns: IntArray,
    orientation: FloatArray,
    acc_m_s2: FloatArray,
    gyro_rad_s: FloatArray,
    start_ns: int,
    end_ns: int,
    footfalls: int,
) -> None:
    gaits[0] = previous[0]
    gait, last = gaits[0], previous[0]
    stride = gait["stride"]
    gait["end_ns"], gait["duration_ns"] = end_ns, (end_ns - start_ns) // max(footfalls, 1)
    gait["after_pause"] = not last["end_ns"] or start_ns > last["end_ns"] + _PAUSE_NS
    whole = footfalls > 1 or gait["after_pause"]
    period_ns = gait["duration_ns"] + (gait["duration_ns"] if whole else last["duration_ns"])
    read_harmonics(
        stride, stamp_ns, orientation, acc_m_s2, gyro_rad_s, end_ns + _LOOKAHEAD_NS, period_ns
    )
    if last["end_ns"]:
        before, now = _attitude(last["stride"]), _attitude(stride)
        gait["turn_rad"] = rot.turn_about_vertical(before, now)
        gait["tilt_rad"] = rot.tilt_between(before, now)
    likelihood = carry.likelihoods(stride, model[0], model[1])
    running = gait["running"] = carry.updated_running(last["running"], stride)
    carry.update_modes(gait["modes"], priors[0], likelihood, gait["tilt_rad"], running)
    carry.update_modes(gait["any_modes"], priors[1], likelihood, gait["tilt_rad"], running)
    cue, ahead = step_cue(stride), last["ahead"] * cmath.rect(1.0, gait["turn_rad"])
    gait["ahead"] = ahead + _AHEAD_SHARE * (cue / (abs(cue) + 1e-9) - ahead)


@compiled
def _attitude(stride: np.void) -> rot.Quaternion:
    q = stride["attitude"]
    return q[0], q[1], q[2], q[3]
