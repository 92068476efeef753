"""What one stride says about the course, and how far each cue can be trusted in its mode.

The constants are fits.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_nav.core.gait.carry import HELD, SWINGING, THIGH, TRUNK
from pdr_nav.core.gait.harmonics import step_cue, stride_cue
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled

GAIT_CUES = 2  # the step harmonic and the stride harmonic
POINTINGS = 4  # the phone's top, bottom and two sides
_STEP_BIAS_RAD = 0.22
_STRIDE_BIAS_RAD, _SWAY_M_S2 = 0.08, 1.2  # the body's sway turns a weak swing sideways
_USELESS_BIAS_RAD, _USELESS_NOISE_RAD = 0.7, 1.5
_LEAST_NOISE_RAD, _FIRST_SCATTER_RAD, _NOISE_PER_SCATTER, _NOISE_PER_TURN = 0.04, 0.3, 1.5, 0.5
_OUTLIERS = 0.12
_EVIDENCE = 0.4  # strides overlap
# On stairs and round corners the step cue is wrong for many steps running. So over the first
# steps it must not outvote a phone that points somewhere.
_TRIAL_STEPS = 16
_POINTING_CHANCES = (0.74, 0.04, 0.06, 0.06)  # the rest: it is held askew
_LEVEL_EDGE = 0.22  # the sine of the roll with which people hold a phone

CUES = np.dtype(
    [
        ("course_rad", "f8", GAIT_CUES),
        ("bias_rad", "f8", GAIT_CUES),  # standard deviation of the error that lasts
        ("noise_rad", "f8", GAIT_CUES),  # and of the one that is new in each stride
        ("chance", "f8", GAIT_CUES),  # that it tells the course at all
        ("evidence", "f8"),  # the share of a stride's gait cues that is news
        ("pointing_rad", "f8", POINTINGS),
        ("pointing_chance", "f8", POINTINGS),
        # What the noise is learnt from.
        ("steps", "i8"),
        ("earlier_rad", "f8", (2, GAIT_CUES)),  # one and two steps ago, turned with the sensor
        ("scatter_rad", "f8", GAIT_CUES),
        ("usual_m_s2", "f8", GAIT_CUES),
    ],
    align=True,
)


@compiled
def read_cues(cues: np.void, gait: np.void) -> None:
    """Bring `cues` up to date with the next step."""
    stride, modes, running = gait["stride"], gait["modes"], gait["running"]
    surge, swing = step_cue(stride) * (-1.0 if running > 0.5 else 1.0), stride_cue(stride)
    cues["steps"] += 1
    cues["bias_rad"][0] = _STEP_BIAS_RAD * (1.0 + running)
    cues["bias_rad"][1] = _STRIDE_BIAS_RAD + (_SWAY_M_S2 / (abs(swing) + 0.1)) ** 2
    surely_trunk = modes[TRUNK] * (modes[SWINGING] == 0.0)  # a runner's arm is much like it
    cues["chance"][0] = (1.0 - modes[SWINGING]) * (1.0 - running) + surely_trunk * running
    cues["chance"][1] = modes[SWINGING] + modes[THIGH]
    for k, cue in enumerate((surge, swing)):
        _learn_noise(cues, k, cue, gait)
        useful = cues["bias_rad"][k] < _USELESS_BIAS_RAD
        cues["chance"][k] *= (1.0 - _OUTLIERS) * (
            useful and cues["noise_rad"][k] < _USELESS_NOISE_RAD
        )
    _read_pointing(cues, stride["attitude"], modes[HELD])
    on_trial = max(1.0 - (cues["steps"] / _TRIAL_STEPS) ** 2, 0.0)
    cues["evidence"] = _EVIDENCE * (1.0 - on_trial * cues["pointing_chance"].sum())


@compiled
def _learn_noise(cues: np.void, k: int, cue: complex, gait: np.void) -> None:
    """From the change since the stride before, which shares no sample with this one."""
    course_rad, earlier_rad, steps = cmath.phase(cue), cues["earlier_rad"], cues["steps"]
    scatter_rad = cues["scatter_rad"][k]
    if gait["after_pause"]:  # setting off is not a steady gait
        scatter_rad = max(scatter_rad, _FIRST_SCATTER_RAD)
    if steps > 2:
        change_rad = abs(rot.wrapped(course_rad - earlier_rad[1, k] - gait["turn_rad"]))
        scatter_rad += (min(change_rad, 3 * scatter_rad + 0.02) - scatter_rad) / min(steps + 1, 15)
    earlier_rad[1, k], earlier_rad[0, k] = earlier_rad[0, k] + gait["turn_rad"], course_rad
    cues["course_rad"][k], cues["scatter_rad"][k] = course_rad, scatter_rad
    cues["usual_m_s2"][k] += (abs(cue) - cues["usual_m_s2"][k]) / min(steps, 10)
    weakness = max(cues["usual_m_s2"][k] / (abs(cue) + 1e-3), 1.0)
    steady_rad = weakness * math.hypot(_LEAST_NOISE_RAD, _NOISE_PER_SCATTER * scatter_rad)
    cues["noise_rad"][k] = math.hypot(steady_rad, _NOISE_PER_TURN * gait["stride"]["turn_rad"])


@compiled
def _read_pointing(cues: np.void, attitude: np.ndarray, held: float) -> None:
    """A phone that someone looks at has one edge level, and across the course. Mostly it is x."""
    q = attitude[0], attitude[1], attitude[2], attitude[3]
    face_down = rot.rotate(q, (0.0, 0.0, 1.0))[2] < -0.5  # so its axes are not a phone's
    for k in range(POINTINGS):
        x, y, z = rot.rotate(q, (1.0, 0.0, 0.0) if k < 2 else (0.0, 1.0, 0.0))
        cues["pointing_rad"][k] = math.atan2(y, x) + math.pi / 2 + k * math.pi
        chance = 0.2 if face_down else _POINTING_CHANCES[k]
        cues["pointing_chance"][k] = held * chance * math.exp(-0.5 * (z / _LEVEL_EDGE) ** 2)
