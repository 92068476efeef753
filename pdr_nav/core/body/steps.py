"""Steps of a sensor on the waist, in a pocket or in a hand: a length and a course per footfall."""

from __future__ import annotations

import math
from collections import deque
from itertools import islice

import numpy as np

from pdr_nav.core.body.forecast import GaitForecast
from pdr_nav.core.body.standing_turns import StandingTurns
from pdr_nav.core.body.step_errors import BodySettings, StepErrors
from pdr_nav.core.body.unstepped import UnsteppedWatch
from pdr_nav.core.data.blocks import OrientedBlock, concatenate, to_ns
from pdr_nav.core.data.motion import Motion
from pdr_nav.core.data.span import StepSpan
from pdr_nav.core.data.steps import EventKind, Step, StepEvent
from pdr_nav.core.gait.carry import CarrySettings
from pdr_nav.core.gait.reader import GaitReader
from pdr_nav.core.heading import HeadingMethod
from pdr_nav.core.length import LengthModel
from pdr_nav.core.math.rotations import quaternion_at

_LONGEST_STEP_NS = to_ns(3.0)
_PAUSE_NS = to_ns(0.5)  # between one step's end and the next one's start: a new walk
_PREVIEW_NS = to_ns(4.0)  # the longest that a walk's first step waits for its followers


class BodySteps:
    """Waits until the samples around a footfall are in, then has it measured."""

    def __init__(
        self,
        settings: BodySettings,
        length: LengthModel,
        heading: HeadingMethod,
        carry: CarrySettings | None = None,
    ) -> None:
        self.height_m = settings.height_m
        self._length = length
        self._heading = heading
        self._errors = StepErrors(settings)
        self._gait: GaitReader | None = None
        if length.reads_gait or heading.reads_gait:
            self._gait = GaitReader(carry or CarrySettings(), length.placement)
        self._lookback_ns = to_ns(max(length.lookback_s, heading.lookback_s))
        self._lookahead_ns = to_ns(max(length.lookahead_s, heading.lookahead_s))
        self._history: list[OrientedBlock] = []
        self._waiting: deque[StepEvent] = deque()
        self._last_end_ns = 0
        self._heading_rad = 0.0
        self._walking = False
        self._turns: StandingTurns | None = None
        self._unstepped = UnsteppedWatch(0)
        self._forecast: GaitForecast | None = None  # only for a caller of `under_way`

    def update(self, block: OrientedBlock, events: list[StepEvent]) -> list[Step]:
        history = concatenate([*self._history, block])
        self._waiting.extend(event for event in events if event.kind == EventKind.FOOTFALL)
        ready_ns = int(block.stamp_ns[-1]) - self._lookahead_ns
        steps = self._measure_until(ready_ns, history)
        oldest_ns = min(ready_ns, self._waiting[0].stamp_ns) if self._waiting else ready_ns
        steps += self._idle_until(oldest_ns - 1, history)
        needed_ns = oldest_ns - _LONGEST_STEP_NS - self._lookback_ns
        self._history = [history[max(history.count_until(needed_ns) - 1, 0) :]]
        if self._forecast:
            for step in steps:
                self._forecast.note(step)
        return steps

    def under_way(self, ahead: OrientedBlock) -> Motion:
        """The motion since the last step. `ahead` has the samples that `update` has yet to get."""
        forecast = self._forecast = self._forecast or GaitForecast()
        (history,) = self._history
        forecast.observe(history)
        forecast.observe(ahead)
        first = self._waiting[0] if self._waiting else None
        waiting_from_ns = first.stamp_ns - first.duration_ns if first else None
        return forecast.motion(int(history.stamp_ns[-1]), waiting_from_ns)

    def finish(self) -> list[Step]:
        if not self._waiting:
            return []
        return self._measure_until(self._waiting[-1].stamp_ns + _PREVIEW_NS, self._history[0])

    def resume(self, start_ns: int) -> None:
        """Go on after `finish` and a gap, knowing how the sensor is carried and where it points."""
        self._history, self._walking, self._turns = [], False, None
        self._last_end_ns, self._unstepped = start_ns, UnsteppedWatch(start_ns)

    def _measure_until(self, until_ns: int, history: OrientedBlock) -> list[Step]:
        steps = []
        while self._waiting and (footfall := self._waiting[0]).stamp_ns <= until_ns:
            steps += self._idle_until(footfall.stamp_ns - 1, history)
            if footfall.stamp_ns - footfall.duration_ns > self._last_end_ns + _PAUSE_NS:
                self._walking = False
            if not (count := 1 if self._walking else self._first_steps(until_ns)):
                break
            footfalls = [self._waiting.popleft() for _ in range(count)]
            spans = [span for each in footfalls if (span := self._span(each, history))]
            if spans and not self._walking:
                self._heading.preview(spans)
                self._walking = True
            steps += map(self._measure, spans)
        return steps

    def _first_steps(self, until_ns: int) -> int:
        """How many of a walk's first steps the heading method is to preview; 0 until all are in."""
        wanted, deadline_ns = self._heading.preview_steps, self._waiting[0].stamp_ns + _PREVIEW_NS
        last_ns = min(until_ns, deadline_ns)
        count = sum(event.stamp_ns <= last_ns for event in islice(self._waiting, wanted))
        return count if count == wanted or until_ns >= deadline_ns else 0

    def _idle_until(self, until_ns: int, history: OrientedBlock) -> list[Step]:
        """What happened without a footfall: turns on the spot, and motion that may be a gait."""
        steps = []
        while (due_ns := self._unstepped.due_ns) <= until_ns:
            steps += self._turns_until(due_ns, history)
            if found := self._unstepped.look(history):
                step = Step.on_the_spot(due_ns - 1, due_ns, self._heading_rad)
                step.doubts["unstepped"] = due_ns - found[0]
                step.covariance_m2[(0, 1), (0, 1)] = found[1]
                steps.append(step)
                self._last_end_ns = due_ns
        return steps + self._turns_until(until_ns, history)

    def _turns_until(self, until_ns: int, history: OrientedBlock) -> list[Step]:
        turns = self._turns.until(until_ns, history) if self._turns else []
        if turns:
            self._last_end_ns, self._heading_rad = turns[-1].end_ns, turns[-1].heading_rad
            self._walking = False
        return turns

    def _span(self, footfall: StepEvent, history: OrientedBlock) -> StepSpan | None:
        end_ns = footfall.stamp_ns
        start_ns = end_ns - min(footfall.duration_ns, _LONGEST_STEP_NS)
        edges_ns = (start_ns - self._lookback_ns, start_ns, end_ns, end_ns + self._lookahead_ns)
        first, start, stop, last = history.stamp_ns.searchsorted(edges_ns, "right").tolist()
        if start == stop or end_ns <= self._last_end_ns:
            return None
        samples, rows = history[first:last], slice(start - first, stop - first)
        span = StepSpan(samples, rows, start_ns, end_ns, footfall.footfalls, self.height_m)
        if self._gait:
            span.gait = self._gait.read(span)
        return span

    def _measure(self, span: StepSpan) -> Step:
        length_m = self._length.length_m(span)
        self._heading_rad = course_rad = self._heading.course_rad(span)
        start_ns, self._last_end_ns = max(span.start_ns, self._last_end_ns), span.end_ns
        attitude = quaternion_at(span.samples.orientation, span.rows.stop - 1)
        self._turns = StandingTurns(span.end_ns, attitude, course_rad)
        self._unstepped = UnsteppedWatch(span.end_ns)
        return Step(
            start_ns,
            span.end_ns,
            np.array((length_m * math.cos(course_rad), length_m * math.sin(course_rad), 0.0)),
            course_rad,
            span.footfalls,
            *self._errors.of(span, length_m, self._heading),
            gait=span.gait if self._gait else None,
            doubts=self._errors.doubts,
        )
