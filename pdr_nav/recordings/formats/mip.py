"""A MicroStrain MIP stream saved to a file."""

from pdr_nav.drivers.protocols.mip import MipDecoder
from pdr_nav.recordings.formats.capture import CaptureFormat


class MipFormat(CaptureFormat):
    name = "mip"
    how_to_record = "Stream scaled accelerometer, scaled gyro and a timestamp, all at the same rate"
    decoder_type = MipDecoder
