"""The default heading method: the gyroscope carries the course, and three cues measure it.

Where the frame has no north, only the change since the first step matters. So a better idea of
which way the walker set off turns nothing.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_nav.core.data.blocks import NORTH_YAW_VARIANCE_RAD2
from pdr_nav.core.data.span import StepSpan
from pdr_nav.core.gait import reader
from pdr_nav.core.gait.carry import HELD, MODES
from pdr_nav.core.heading import HeadingMethod
from pdr_nav.core.heading import course_hypotheses as model
from pdr_nav.core.heading.course_cues import CUES, read_cues
from pdr_nav.core.heading.course_hypotheses import COURSE, FIRST_COURSE, KEPT
from pdr_nav.core.math import rotations as rot
from pdr_nav.core.math.compiled import compiled
from pdr_nav.core.methods.parameters import parameter

_FIRST_STEPS, _STEPS_AFTER_PAUSE = 6, 4
_CONFLICT_MEMORY_STEPS = 15  # fit
_LEAST_HEARD = 0.4  # fit: cues that are mostly too noisy to use were not right in between either
_USUAL_CONFLICT = 0.5  # fit: more of the cues than this are outliers only if the course is wrong


@dataclass(frozen=True)
class CourseFilterSettings:
    follow_gait: bool = parameter(
        True, "Follow the gait when the sensor slips, or the walker steps sideways or backwards."
    )
    handling: float = parameter(
        0.005, "The chance that the sensor is moved on the body during any one step.", "1", (0, 0.1)
    )
    revision_rad: float = parameter(
        0.17, "A better idea of forward turns the course only if it differs by more.", "rad", (0, 3)
    )
    lead: float = parameter(
        0.25, "How far the course is ahead of a stride's mean attitude, in steps.", "1", (-1, 1)
    )
    held_lead: float = parameter(
        0.15, "How much further, for a phone that is held in front.", "1", (-1, 1)
    )


class _Estimate(NamedTuple):
    course_rad: float
    variance_rad2: float
    change_rad: float  # of the course, since the first step
    change_variance_rad2: float
    turn_rad: float  # the part of the sensor's last turn that was the walker's
    lead_rad: float
    misfit: float
    heard: float  # the chance that any cue told the course


class CourseFilter(HeadingMethod):
    name = "course_filter"
    Settings = CourseFilterSettings
    settings: CourseFilterSettings
    lookback_s, lookahead_s, reads_gait = reader.LOOKBACK_S, reader.LOOKAHEAD_S, True

    def __init__(self, settings: CourseFilterSettings, placement: str) -> None:
        super().__init__(settings, placement)
        self._hypotheses, self._cues = model.any_course(), np.zeros(1, CUES)
        self._last_gait: np.ndarray | None = None
        self._first_course_rad: float | None = None
        self._previewed: deque[tuple[float, float]] = deque()
        self._conflict = 0.0
        self._revisions, self._revised_steps = 0j, 0  # the sum of exp(i revision), and its terms
        self._steps, self._heard_steps = 0, 0.0

    @property
    def preview_steps(self) -> int:
        return _FIRST_STEPS if self._first_course_rad is None else _STEPS_AFTER_PAUSE

    def preview(self, steps: list[StepSpan]) -> None:
        """The cues of these steps decide together, and the gyroscope carries that back."""
        first = self._first_course_rad is None
        estimates = [self._advance(step, first / len(steps)) for step in steps]
        if first:
            self._first_course_rad = estimates[-1].course_rad - estimates[-1].change_rad
        course_rad, variance_rad2 = self._in_frame(estimates[-1], steps)
        for estimate in reversed(estimates):
            self._previewed.appendleft((course_rad + estimate.lead_rad, variance_rad2))
            course_rad -= estimate.turn_rad

    def course_rad(self, step: StepSpan) -> float:
        if self._previewed:
            course_rad, self.variance_rad2 = self._previewed.popleft()
        else:
            estimate = self._advance(step, 0.0)
            course_rad, self.variance_rad2 = self._in_frame(estimate, [step])
            course_rad += estimate.lead_rad
        return math.remainder(course_rad, math.tau)

    def _advance(self, step: StepSpan, pointing_share: float) -> _Estimate:
        settings, last = self.settings, step.gait if self._last_gait is None else self._last_gait
        options = pointing_share, settings.handling, settings.lead, settings.held_lead
        listen = settings.follow_gait or self._first_course_rad is None
        estimate = _Estimate(
            *_advance(self._hypotheses, self._cues, step.gait, last, listen, options)
        )
        self._last_gait = step.gait
        self._steps, self._heard_steps = self._steps + 1, self._heard_steps + estimate.heard
        self._conflict += (estimate.misfit - self._conflict) / _CONFLICT_MEMORY_STEPS
        return estimate

    def _in_frame(self, estimate: _Estimate, steps: list[StepSpan]) -> tuple[float, float]:
        """The course and its variance, after the last of these steps."""
        conflict_rad2 = (4 * max(self._conflict - _USUAL_CONFLICT, 0.0)) ** 2
        course_rad = (self._first_course_rad or 0.0) + estimate.change_rad
        if steps[-1].samples.yaw_variance_rad2[-1] >= NORTH_YAW_VARIANCE_RAD2:
            return course_rad, estimate.change_variance_rad2 + conflict_rad2
        # A revision that the cues' own bias could explain would bend the track for nothing.
        revision_rad = math.remainder(estimate.course_rad - course_rad, math.tau)
        share = revision_rad**4 / (revision_rad**4 + self.settings.revision_rad**4 + 1e-30)
        # The chord from this revision to the mean of those that the track was laid by
        revised = cmath.rect(1.0, share * revision_rad)
        self._revisions += len(steps) * revised
        self._revised_steps += len(steps)
        self.misled_rad = abs(revised - self._revisions / self._revised_steps)
        unheard_rad2 = (4 * max(_LEAST_HEARD - self._heard_steps / self._steps, 0.0)) ** 2
        variance_rad2 = estimate.variance_rad2 + conflict_rad2 + unheard_rad2
        return course_rad + share * revision_rad, variance_rad2


@compiled
def _advance(
    hypotheses: np.ndarray,
    all_cues: np.ndarray,
    gaits: np.ndarray,
    last_gaits: np.ndarray,
    listen: bool,
    options: tuple[float, float, float, float],
) -> tuple[float, ...]:
    """Take in one step, and return the fields of an _Estimate."""
    cues, gait, (pointing_share, handling, lead, held_lead) = all_cues[0], gaits[0], options
    read_cues(cues, gait)
    if not listen:
        for each in hypotheses:
            each["state"][COURSE] += gait["turn_rad"]
    else:
        if cues["steps"] > 1:
            model.predict(hypotheses, gait, cues, handling, _overlap(gait, last_gaits[0]))
        model.observe(hypotheses, cues, pointing_share)
        model.reduce(hypotheses)
    # The circular mean of the sum: z = Σ w exp(iθ - P / 2), with the variance -2 ln |z|
    course = change = 0j
    total = worn = misfit = 0.0
    for each in hypotheses[:KEPT]:
        weight, state, covariance = each["weight"], each["state"], each["covariance"]
        variance = covariance[COURSE, COURSE]
        course += cmath.rect(weight * math.exp(-variance / 2), state[COURSE])
        variance += covariance[FIRST_COURSE, FIRST_COURSE] - 2 * covariance[COURSE, FIRST_COURSE]
        change += cmath.rect(weight * math.exp(-variance / 2), state[COURSE] - state[FIRST_COURSE])
        total, worn = total + weight, worn + weight * (not each["handled"])
        misfit += weight * each["misfit"]
    turn_rad = gait["turn_rad"] * worn / total
    lead += held_lead * gait["modes"][HELD]
    return (
        cmath.phase(course),
        -2 * math.log(abs(course) / total + 1e-3) + 2e-3,
        cmath.phase(change),
        -2 * math.log(abs(change) / total + 1e-3) + 2e-3,
        rot.wrapped(turn_rad),
        0.0 if gait["after_pause"] else lead * turn_rad,
        misfit / total * listen,
        min(cues["chance"].sum() + cues["pointing_chance"].sum(), 1.0),
    )


@compiled
def _overlap(gait: np.void, last: np.void) -> float:
    """The Bhattacharyya coefficient of two steps' beliefs about the mode and the gait."""
    modes = 0.0
    for mode in range(len(MODES)):
        modes += math.sqrt(gait["modes"][mode] * last["modes"][mode])
    a, b = gait["running"], last["running"]
    return min(modes * (math.sqrt(a * b) + math.sqrt((1.0 - a) * (1.0 - b))), 1.0)
