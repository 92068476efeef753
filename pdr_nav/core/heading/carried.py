"""The default heading method."""

from pdr_nav.core.heading import HeadingMethod
from pdr_nav.core.method import NoSettings
from pdr_nav.core.rotations import Quaternion, quaternion_at, turn_about_vertical
from pdr_nav.core.span import StepSpan


class Carried(HeadingMethod):
    name = "carried"

    def __init__(self, settings: NoSettings, placement: str) -> None:
        super().__init__(settings, placement)
        self._first: Quaternion | None = None

    def course_rad(self, step: StepSpan) -> float:
        now = quaternion_at(step.samples.orientation, (step.rows.start + step.rows.stop) // 2)
        self._first = self._first or now
        return turn_about_vertical(self._first, now)
