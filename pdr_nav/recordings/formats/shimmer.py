"""Calibrated exports of Shimmer's Consensys, which hold two accelerometers."""

from __future__ import annotations

import re

from pdr_nav.recordings.formats.table import TableFormat
from pdr_nav.recordings.source import Source
from pdr_nav.recordings.text.decoding import head_lines


class ShimmerFormat(TableFormat):
    name = "shimmer"
    is_fallback = False
    how_to_record = (
        "In Consensys, enable an accelerometer and the gyroscope; export calibrated data"
    )
    label_ranks = (("uncal", 2), ("accelwr", 1), ("", 0))  # low noise before wide range

    @classmethod
    def recognises(cls, source: Source) -> bool:
        lines = (line for member in source.members for line in head_lines(member)[:10])
        return any(re.search("accel.?(ln|wr).?x", line, re.IGNORECASE) for line in lines)
