"""A home-made board that prints one line of numbers for each sample."""

from dataclasses import dataclass

from pdr_nav.drivers.base import Advice
from pdr_nav.drivers.protocols.text import LineFormat, TextDecoder
from pdr_nav.drivers.serial_link import CountedSettings, SerialDriver


@dataclass(frozen=True)
class TextSettings(LineFormat, CountedSettings):
    pass


class TextDriver(SerialDriver):
    name = "text"
    Settings = TextSettings
    advice = Advice(
        no_bytes="Check that the board's program runs, and close any serial monitor.",
        no_frames="Check baud and columns, and that each line ends in a line feed.",
        no_sensor="Check columns and time_unit.",
        low_rate="Print 100 lines a second or more: shorten the delay in the board's loop, and "
        "raise the sensor's output data rate.",
    )

    def decoder(self) -> TextDecoder:
        return TextDecoder(self.settings)
