"""What WitMotion's loggers write to their SD card: binary frames, in a file named .TXT."""

from pdr_nav.drivers.protocols.witmotion import WitMotionDecoder
from pdr_nav.recordings.formats.capture import CaptureFormat


class WitMotionFormat(CaptureFormat):
    name = "witmotion"
    how_to_record = "In the WitMotion software, tick Time, Acceleration and Angular Velocity"
    decoder_type = WitMotionDecoder
