"""Where the files that ship with the package are."""

from pathlib import Path


def share_directory() -> Path:
    """The folder that holds config/, launch/ and rviz/."""
    return Path(__file__).resolve().parents[1]
