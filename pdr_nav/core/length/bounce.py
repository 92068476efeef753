"""The default step-length model."""

from pdr_nav.core.length import LengthModel
from pdr_nav.core.span import StepSpan


class Bounce(LengthModel):
    name = "bounce"

    def length_m(self, step: StepSpan) -> float:
        return step.footfalls * 0.29 * step.height_m * step.cadence_hz**0.5
