"""Opening a recording."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pdr_nav.core.blocks import ImuBlock, concatenate
from pdr_nav.core.errors import InputError
from pdr_nav.recordings.options import ReadOptions


class Recording:
    format_name = "table"

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fraction_read = 0.0
        self.warnings: list[str] = []

    def blocks(self) -> Iterator[ImuBlock]:
        import pandas

        for rows in pandas.read_csv(self.path, chunksize=8192):
            yield ImuBlock.of(
                np.rint(rows["t"].to_numpy() * 1e9),
                rows[["ax", "ay", "az"]].to_numpy(),
                rows[["gx", "gy", "gz"]].to_numpy(),
                rows[["mx", "my", "mz"]].to_numpy() * 1e-6 if "mx" in rows else None,
                rows["pressure"].to_numpy() if "pressure" in rows else None,
            )
        self.fraction_read = 1.0

    def read(self) -> ImuBlock:
        return concatenate(list(self.blocks()))


def open_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    return Recording(Path(path))
