"""Markdown tables, and putting them into the docs."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def update(page: Path, marker: str, text: str) -> None:
    """Replace the table that follows `<!-- marker -->`."""
    pattern = rf"(<!-- {re.escape(marker)} -->\n\n?)(\|.*\n)*"
    updated, count = re.subn(pattern, lambda found: found[1] + text, page.read_text("utf-8"))
    if count != 1:
        sys.exit(f"{page} has no single <!-- {marker} --> line")
    page.write_text(updated, "utf-8")
