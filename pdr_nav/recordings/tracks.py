"""Tracks as files: CSV, TUM or a ROS 2 bag."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TextIO

import numpy as np

from pdr_nav.core.blocks import Track
from pdr_nav.core.steps import Step
from pdr_nav.recordings.output import replacing
from pdr_nav.recordings.plain import create_text, format_rows

COVARIANCE_CELLS = {
    "var_x": (0, 0),
    "cov_xy": (0, 1),
    "var_y": (1, 1),
    "var_z": (2, 2),
    "var_yaw": (3, 3),
}
CSV_COLUMNS = ("t", "x", "y", "z", "yaw", *COVARIANCE_CELLS, "footfalls")


class TrackWriter(Protocol):
    def write(self, track: Track, steps: Sequence[Step]) -> None:
        """Append the next poses, and the steps that led to them."""


class CsvTrackWriter:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(",".join(CSV_COLUMNS) + "\n")

    def write(self, track: Track, steps: Sequence[Step]) -> None:
        variances = [track.covariance[:, row, column] for row, column in COVARIANCE_CELLS.values()]
        values = np.column_stack([track.position_m, track.yaw_rad, *variances, track.footfalls])
        self._file.write(format_rows(track.stamp_ns, values, ",%.6f" * 4 + ",%.6g" * 5 + ",%d"))


class TumTrackWriter:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, track: Track, steps: Sequence[Step]) -> None:
        half_yaw = track.yaw_rad / 2
        values = np.column_stack([track.position_m, np.sin(half_yaw), np.cos(half_yaw)])
        self._file.write(format_rows(track.stamp_ns, values, " %.6f %.6f %.6f 0 0 %.9f %.9f"))


@contextmanager
def open_track_writer(path: str | os.PathLike[str]) -> Iterator[TrackWriter]:
    """A writer for the format that `path` names."""
    path = Path(path)
    with replacing(path) as staged, create_text(staged) as file:
        yield TumTrackWriter(file) if path.suffix == ".tum" else CsvTrackWriter(file)


def read_track(path: str | os.PathLike[str]) -> Track:
    import pandas

    rows = pandas.read_csv(path).reindex(columns=CSV_COLUMNS, fill_value=0.0)
    covariance = np.zeros((len(rows), 4, 4))
    for name, (row, column) in COVARIANCE_CELLS.items():
        covariance[:, row, column] = covariance[:, column, row] = rows[name]
    stamp_ns = np.rint(rows["t"].to_numpy() * 1e9).astype(np.int64)
    position_m = rows[["x", "y", "z"]].to_numpy()
    return Track(
        stamp_ns,
        position_m,
        rows["yaw"].to_numpy(),
        covariance,
        rows["footfalls"].to_numpy(np.int64),
    )
