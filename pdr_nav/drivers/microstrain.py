"""MicroStrain 3DM sensors."""

from pdr_nav.drivers.base import Advice
from pdr_nav.drivers.protocols.mip import MipDecoder
from pdr_nav.drivers.serial_link import CountedSettings, SerialDriver


class MicroStrainDriver(SerialDriver):
    name = "microstrain"
    Settings = CountedSettings
    advice = Advice(
        no_bytes="Start sampling in SensorConnect, and save that as the start-up setting.",
        no_frames="Check baud, and that the port carries MIP.",
        no_sensor="Add Scaled Accel, Scaled Gyro and a timestamp to the sensor's message format.",
        low_rate="Set the sample rate of Scaled Accel and Gyro to 100 Hz or more in SensorConnect.",
    )

    def decoder(self) -> MipDecoder:
        return MipDecoder()
