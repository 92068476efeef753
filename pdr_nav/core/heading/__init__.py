"""Heading methods: which way a step went, given how the sensor moved."""

from __future__ import annotations

from abc import ABC, abstractmethod

from pdr_nav.core.data.span import SpanMethod, StepSpan
from pdr_nav.core.methods.registry import Registry


class HeadingMethod(SpanMethod, ABC):
    variance_rad2 = 0.0  # of the latest course, from a method that can tell
    misled_rad = 0.0  # by how much all earlier courses are now thought to be wrong, on average

    @property
    def preview_steps(self) -> int:
        """How many steps to hold back at the start of a walk, for `preview`."""
        return 1

    def preview(self, steps: list[StepSpan]) -> None:
        """Look at a walk's first steps, before being asked for the course of each."""

    @abstractmethod
    def course_rad(self, step: StepSpan) -> float:
        """The direction of travel, anticlockwise from the x axis of the attitude's frame."""


HEADING_METHODS: Registry[HeadingMethod] = Registry("heading method", __name__, HeadingMethod)
