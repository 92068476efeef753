"""What detectors and step estimators report. Each record has its twin in msg/."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pdr_nav.core.data.blocks import FloatArray

BODY_PLACEMENTS = ("waist", "pocket", "hand", "phone")  # a phone is carried any way
LEG_PLACEMENTS = ("foot", "ankle")
PLACEMENTS = (*BODY_PLACEMENTS[:-1], *LEG_PLACEMENTS, "phone")
_NO_PATH = np.empty((0, 4))


class EventKind(IntEnum):
    FOOTFALL = 0
    STANCE_START = 1  # stamped with the first sample in stance
    STANCE_END = 2  # stamped with the first sample that is no longer in stance
    JUMP = 3


STANCE_KINDS = EventKind.STANCE_START, EventKind.STANCE_END


class StepEvent(NamedTuple):
    stamp_ns: int
    kind: EventKind
    duration_ns: int = 0  # of the step that a FOOTFALL ends
    footfalls: int = 0  # 1, or 2 from a detector that fires once per stride

    def shifted(self, offset_ns: int) -> StepEvent:
        return StepEvent(self.stamp_ns + offset_ns, self.kind, self.duration_ns, self.footfalls)


def stance_after(events: list[StepEvent], in_stance: bool) -> bool:
    """Whether the foot is planted after `events`, given whether it was before."""
    for event in reversed(events):
        if event.kind in STANCE_KINDS:
            return event.kind == EventKind.STANCE_START
    return in_stance


class EventBatch(NamedTuple):
    """Every event among the samples stamped `from_ns` to `until_ns`, both included."""

    from_ns: int
    until_ns: int  # from_ns - 1 when the detector has decided nothing new
    newest_ns: int  # the newest sample that the detector has seen
    in_stance: bool  # before the first of these events, for whoever missed the earlier ones
    events: list[StepEvent]


@dataclass(eq=False, slots=True)
class Step:
    """One movement of the walker, in the level frame of the estimator that measured it."""

    start_ns: int
    end_ns: int
    displacement_m: FloatArray  # (3,)
    heading_rad: float  # where the walker faces at the end; only the leg tells it from the course
    footfalls: int  # 1 for a step, 2 for a stride, 0 for a turn or a lift ride without either
    covariance_m2: FloatArray  # (3, 3), the error that is independent of other steps
    heading_variance_rad2: float  # what this step adds to the heading's random walk
    drift_stddev_rad_s: float  # heading drift, common to all steps
    scale_stddev: float  # relative length error, common to all steps
    north_referenced: bool = False  # the frame is east-north-up
    frame_start_ns: int = 0  # when the estimator started; a new value means a new frame
    # (k, 4) rows of seconds since the start, and x, y, z since the start: the sensor's way
    # between the two ends, which are left out. Only sensors on the leg measure it.
    path: FloatArray = field(default_factory=lambda: _NO_PATH)
    # These stay with the estimator, which reports them. They are not in the message.
    gait: np.ndarray | None = None  # see gait/reader.py
    # By name, how many nanoseconds each reaches back from the step's end. See gait/log.py.
    doubts: dict[str, int] = field(default_factory=dict)

    @classmethod
    def on_the_spot(cls, start_ns: int, end_ns: int, heading_rad: float) -> Step:
        """No footfall, no displacement and no new error."""
        return cls(start_ns, end_ns, np.zeros(3), heading_rad, 0, np.zeros((3, 3)), 0.0, 0.0, 0.0)
