"""Files and bags, in and out."""

from pdr_nav.recordings.options import ReadOptions
from pdr_nav.recordings.recording import Recording, open_recording

__all__ = ["ReadOptions", "Recording", "open_recording"]
