"""Exports of the phyphox app: a CSV for each sensor, each on its own stamps."""

from __future__ import annotations

import re

from pdr_nav.recordings.formats.table import TableFormat
from pdr_nav.recordings.source import Source
from pdr_nav.recordings.text.decoding import head_lines

_HEADER = re.compile(
    r'"?Time \(s\)"?[,;\t]"?((Linear )?Acceleration x|Gyroscope x \(rad|X \()', re.IGNORECASE
)


class PhyphoxFormat(TableFormat):
    name = "phyphox"
    is_fallback = False
    how_to_record = (
        "In phyphox, tap + to add a simple experiment with Accelerometer (not Linear "
        "Acceleration) and Gyroscope, and export it as CSV"
    )

    @classmethod
    def recognises(cls, source: Source) -> bool:
        first_lines = (line for member in source.members for line in head_lines(member)[:1])
        return any(map(_HEADER.match, first_lines))
