import device_encoders as devices
import numpy as np
import pytest

from pdr_nav.drivers.protocols.reading import to_block
from pdr_nav.drivers.protocols.witmotion import WitMotionDecoder
from pdr_nav.pipeline import Pipeline
from pdr_nav.setups import load_setup
from pdr_nav.simulation import SimulatedWalk, Stand, Walk


@pytest.mark.parametrize("setup", ["foot", "waist"])
def test_a_gyro_that_is_exactly_zero_at_rest_still_gives_a_track(setup):
    walk = SimulatedWalk([Stand(10), Walk(10), Stand(5)])
    imu = walk.imu(setup, rate_hz=100)
    imu.gyro_rad_s[np.linalg.norm(imu.gyro_rad_s, axis=1) < 0.02] = 0
    readings = WitMotionDecoder().feed(b"".join(devices.encode(devices.witmotion, imu)))
    block = to_block(readings, imu.stamp_ns)
    assert not block.gyro_rad_s[:900].any()
    track = Pipeline(load_setup(setup)).track([block])
    assert np.hypot(*track.position_m[-1, :2]) == pytest.approx(walk.distance_m, rel=0.2)
    assert np.isfinite(track.covariance).all() and (np.diag(track.covariance[-1]) > 0).all()
