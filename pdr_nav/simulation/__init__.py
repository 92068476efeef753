"""A simulated walker with exact truth. It proves logic; only real walks prove accuracy.

walk = SimulatedWalk([Stand(2), Walk(20), Turn(math.pi), Walk(20), Stand(2)])
imu = walk.imu("foot", rate_hz=200, gyro_bias_rad_s=(0.01, 0, 0))  # options: see Sensor
walk.steps, walk.distance_m, walk.end_m, walk.truth(imu.time_s)
"""

from pdr_nav.simulation.route import (
    Fidget,
    HoldPhone,
    Jumps,
    Lift,
    PickUp,
    ShiftPhone,
    Stairs,
    Stand,
    SwingArm,
    Turn,
    Walk,
)
from pdr_nav.simulation.sensor import EARTH_FIELD_TESLA, Sensor
from pdr_nav.simulation.walk import SimulatedWalk

__all__ = [
    "EARTH_FIELD_TESLA",
    "Fidget",
    "HoldPhone",
    "Jumps",
    "Lift",
    "PickUp",
    "Sensor",
    "ShiftPhone",
    "SimulatedWalk",
    "Stairs",
    "Stand",
    "SwingArm",
    "Turn",
    "Walk",
]
