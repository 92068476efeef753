"""Xsens (Movella) MTi sensors."""

from pdr_nav.drivers.base import Advice
from pdr_nav.drivers.protocols.xbus import XbusDecoder
from pdr_nav.drivers.serial_link import CountedSettings, SerialDriver


class XsensDriver(SerialDriver):
    name = "xsens"
    Settings = CountedSettings
    advice = Advice(
        no_bytes="Close MT Manager and plug the sensor in again, so that it leaves config mode.",
        no_frames="Check baud, and that the output mode in MT Manager is MTData2, not a string.",
        no_sensor="Tick Acceleration, Rate of Turn and Sample Time Fine in MT Manager's "
        "Output Configuration.",
        low_rate="Set Inertial Data to 100 Hz or more in MT Manager's Output Configuration.",
    )

    def decoder(self) -> XbusDecoder:
        return XbusDecoder()
