"""The course as a Gaussian sum: a few Kalman filters, each with its own account of the past.

At every step each one splits. Either the sensor turned with the walker, or it was handled while
they went straight on. One more allows for a sidestep. The cues weigh them, and the likeliest stay.
The constants are fits. docs/methods-body.md has the model.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_nav.core.gait.carry import SWINGING
from pdr_nav.core.heading.course_cues import GAIT_CUES, POINTINGS
from pdr_nav.core.math import kalman
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled

# The state: the course, the course of the first step, and each gait cue's bias over its stddev.
COURSE, FIRST_COURSE, BIAS, SIZE = 0, 1, 2, 2 + GAIT_CUES
KEPT = 8
_SLIP_RAD, _SWINGING_SLIP_RAD, _SLIP_PER_TILT = 0.004, 0.02, 0.1  # in one step
_RUNNING_SLIP_RAD = 0.005  # a runner grips a phone harder, and shakes a pocket more
_OWN_TURN_RAD, _TURN_IN_PAUSE_RAD = 0.12, 0.8  # of the walker, unseen while they handle it
_HANDLING_GOES_ON, _SIDESTEP = 0.6, 1e-3  # chances per step
_WORN_TILT_RAD, _HANDLED_TILT_RAD = 0.06, 0.35  # from one step to the next
_BIAS_MEMORY_STEPS = 75.0
_POINTING_RAD, _POINTING_MEMORY_STEPS = 0.14, 20.0
_REVERSAL_RAD = 2.2
_LEAST_WEIGHT = 1e-4  # so that the course from before a sidestep can come back
_SAME_COURSE_RAD, _SAME_FIRST_COURSE_RAD = 0.15, 0.5

HYPOTHESIS = np.dtype(
    [
        ("state", "f8", SIZE),
        ("covariance", "f8", (SIZE, SIZE)),
        ("weight", "f8"),
        ("handled", "?"),
        ("new_grip", "?"),
        ("misfit", "f8"),  # the share of this step's gait cues that it takes for outliers
    ],
    align=True,
)


def any_course() -> np.ndarray:
    """Hypotheses all round the circle, with room after them for their offspring."""
    hypotheses = np.zeros(2 * KEPT + 1, HYPOTHESIS)
    hypotheses["state"][:KEPT, :BIAS] = np.arange(KEPT)[:, None] * math.tau / KEPT
    hypotheses["covariance"][:, :BIAS, :BIAS] = (math.pi / KEPT) ** 2
    hypotheses["covariance"][:, BIAS:, BIAS:] = np.eye(GAIT_CUES)
    hypotheses["weight"][:KEPT] = 1 / KEPT
    return hypotheses


@compiled
def predict(
    hypotheses: np.ndarray, gait: np.void, cues: np.void, handling: float, same_gait: float
) -> None:
    """Split each hypothesis. `same_gait` is the chance that the mode and the gait are as before."""
    turn_rad, tilt_rad, paused = gait["turn_rad"], gait["tilt_rad"], gait["after_pause"]
    running = gait["running"]
    swinging = gait["modes"][SWINGING] * (1.0 - running)
    walking = 1.01 - running  # runners neither step aside nor handle their phone much
    usual_tilt_rad = _WORN_TILT_RAD * (1.0 + swinging + 3.0 * running) * (1.0 + paused)
    turning = 0.7 * _student(turn_rad, 0.5 if paused else 0.15) + 0.3 * _student(turn_rad, 0.6)
    if_worn = _student(tilt_rad, usual_tilt_rad) * turning
    if_handled = _student(tilt_rad, _HANDLED_TILT_RAD) * _student(turn_rad, 0.5)
    slip_rad2 = (_SLIP_RAD + swinging * _SWINGING_SLIP_RAD + running * _RUNNING_SLIP_RAD) ** 2
    slip_rad2 += (_SLIP_PER_TILT * max(tilt_rad - usual_tilt_rad, 0.0)) ** 2
    # u = ρ u;  Q_u = 1 - ρ²
    memory, transition = same_gait * math.exp(-1.0 / _BIAS_MEMORY_STEPS), np.eye(SIZE)
    for k in range(BIAS, SIZE):
        transition[k, k] = memory
    for i in range(KEPT):
        worn, handled = hypotheses[i], hypotheses[KEPT + i]
        if not worn["weight"]:
            continue
        for k in range(BIAS, SIZE):
            worn["state"][k] *= memory
        kalman.propagate(worn["covariance"], transition)
        kalman.add_noise(worn["covariance"], BIAS, GAIT_CUES, 1.0 - memory**2)
        hypotheses[KEPT + i] = worn
        chance = _HANDLING_GOES_ON if worn["handled"] else handling * (5 if paused else walking)
        # Handled: θ stays;  Q_θ = the walker's own turn
        handled["covariance"][COURSE, COURSE] += (
            _TURN_IN_PAUSE_RAD if paused else _OWN_TURN_RAD
        ) ** 2
        handled["weight"] *= chance * if_handled
        handled["handled"], handled["new_grip"] = True, False
        # Worn: θ += the sensor's turn;  Q_θ = its slip
        worn["state"][COURSE] += turn_rad
        worn["covariance"][COURSE, COURSE] += slip_rad2
        worn["weight"] *= (1.0 - chance) * if_worn
        worn["handled"], worn["new_grip"] = False, worn["handled"]
    # Sidestep: θ is wherever the better gait cue points
    hypotheses[2 * KEPT] = hypotheses[0]
    aside, k = hypotheses[2 * KEPT], int(cues["chance"][1] > cues["chance"][0])
    aside["state"][COURSE] = cues["course_rad"][k] - cues["bias_rad"][k] * aside["state"][BIAS + k]
    aside["covariance"][COURSE, COURSE] += 0.5**2
    # A cue that turns round without the sensor rather shows that its sign had been misread.
    jump_rad = rot.wrapped(aside["state"][COURSE] - hypotheses[0]["state"][COURSE])
    if abs(jump_rad) > _REVERSAL_RAD and gait["modes"][SWINGING] + gait["running"] > 0.5:
        aside["state"][FIRST_COURSE] += math.pi
    aside["weight"] = _SIDESTEP * (hypotheses[0]["weight"] + hypotheses[KEPT]["weight"])
    aside["weight"] *= cues["chance"][k] * walking
    aside["new_grip"] = True


@compiled
def observe(hypotheses: np.ndarray, cues: np.void, pointing_share: float) -> None:
    """Update and weigh each hypothesis. Where the phone points is news only in a new grip."""
    jacobian, useful = np.zeros(SIZE), cues["chance"].sum()
    for each in hypotheses:
        if not each["weight"]:
            continue
        each["misfit"] = 0.0
        for k in range(GAIT_CUES):
            if cues["chance"][k] > 0.05:
                each["misfit"] += (
                    _observe_gait(each, cues, k, jacobian) * cues["chance"][k] / useful
                )
        if cues["pointing_chance"].sum() > 0.02:
            share = max(pointing_share, 1.0 / _POINTING_MEMORY_STEPS)
            _observe_pointing(each, cues, 1.0 if each["new_grip"] else share)


@compiled
def _observe_gait(each: np.void, cues: np.void, k: int, jacobian: np.ndarray) -> float:
    """Returns the chance that the cue is an outlier."""
    # z = θ + σ_bias u + noise, or any direction
    state, variance = each["state"], cues["noise_rad"][k] ** 2
    jacobian[:] = 0.0
    jacobian[COURSE], jacobian[BIAS + k] = 1.0, cues["bias_rad"][k]
    expected_rad = state[COURSE] + jacobian[BIAS + k] * state[BIAS + k]
    innovation = rot.wrapped(cues["course_rad"][k] - expected_rad)
    innovation_variance = kalman.project(each["covariance"], jacobian, variance)[1]
    inlier = cues["chance"][k] * _normal(innovation, innovation_variance)
    likelihood = inlier + 1.0 - cues["chance"][k]
    _update(each, jacobian, innovation, variance, cues["evidence"] * inlier / likelihood)
    each["weight"] *= likelihood ** cues["evidence"]
    return 1.0 - inlier / likelihood


@compiled
def _observe_pointing(each: np.void, cues: np.void, share: float) -> None:
    # z = θ + noise for one of the phone's four ends, or for none
    innovation_variance = each["covariance"][COURSE, COURSE] + _POINTING_RAD**2
    likelihood, best, best_innovation = 1.0 - cues["pointing_chance"].sum(), 0.0, 0.0
    for k in range(POINTINGS):
        innovation = rot.wrapped(cues["pointing_rad"][k] - each["state"][COURSE])
        inlier = cues["pointing_chance"][k] * _normal(innovation, innovation_variance)
        likelihood += inlier
        if inlier > best:
            best, best_innovation = inlier, innovation
    _update(each, np.ones(1), best_innovation, _POINTING_RAD**2, share * best / likelihood)
    each["weight"] *= (likelihood / math.sqrt(math.tau)) ** share


@compiled
def _update(
    each: np.void, jacobian: np.ndarray, innovation: float, variance: float, share: float
) -> None:
    """Take in a share of a measurement: R / share."""
    if share > 1e-4:
        correction = kalman.update(each["covariance"], jacobian, innovation, variance / share)
        for k in range(SIZE):
            each["state"][k] += correction[k]


@compiled
def reduce(hypotheses: np.ndarray) -> None:
    """Merge those that agree, and keep the likeliest, in order and with weights that add to 1."""
    offspring, count, total = hypotheses.copy(), 0, 0.0
    for _ in range(len(offspring)):
        other = offspring[offspring["weight"].argmax()]
        if not other["weight"]:
            break
        twin = 0
        while twin < count and not _agree(hypotheses[twin], other):
            twin += 1
        if twin < count:
            _merge(hypotheses[twin], other)
        elif count < KEPT:
            hypotheses[count], count = other, count + 1
        total += other["weight"] * (twin < KEPT)
        other["weight"] = 0.0
    for i in range(len(hypotheses)):
        each = hypotheses[i]
        floor = 0.0 if each["handled"] or each["new_grip"] else _LEAST_WEIGHT
        each["weight"] = max(each["weight"] / total, floor) if i < count else 0.0


@compiled
def _agree(a: np.void, b: np.void) -> bool:
    course_rad = rot.wrapped(a["state"][COURSE] - b["state"][COURSE])
    first_rad = rot.wrapped(a["state"][FIRST_COURSE] - b["state"][FIRST_COURSE])
    near = abs(course_rad) < _SAME_COURSE_RAD and abs(first_rad) < _SAME_FIRST_COURSE_RAD
    return near and a["handled"] == b["handled"]


@compiled
def _merge(kept: np.void, other: np.void) -> None:
    """Moment matching."""
    kept["weight"] += other["weight"]
    share, state, covariance = other["weight"] / kept["weight"], kept["state"], kept["covariance"]
    apart = other["state"] - state
    for k in range(BIAS):
        apart[k] = rot.wrapped(apart[k])
    for j in range(SIZE):
        state[j] += share * apart[j]
        for k in range(SIZE):
            spread = other["covariance"][j, k] + (1.0 - share) * apart[j] * apart[k]
            covariance[j, k] += share * (spread - covariance[j, k])


@compiled
def _normal(innovation: float, variance: float) -> float:
    """The density, over that of any direction."""
    return math.sqrt(math.tau / variance) * math.exp(-0.5 * innovation**2 / variance)


@compiled
def _student(value: float, scale: float) -> float:
    """The density with three degrees of freedom, up to a constant."""
    return 1.0 / (scale * (1.0 + (value / scale) ** 2) ** 2)
