"""Where a held phone points, against what the gait says. Simulated: logic, not accuracy."""

import math

import numpy as np

from pdr_nav import Pipeline, load_setup
from pdr_nav.simulation import SimulatedWalk, Stand, Walk

HEADING_RAD = 1.0
WALK = SimulatedWalk([Stand(3), Walk(60)], heading_rad=HEADING_RAD)
PORTRAIT, UPSIDE_DOWN = (0, 0, -math.pi / 2), (0, 0, math.pi / 2)


def run(block):
    pipeline = Pipeline(load_setup("hand"))
    return pipeline.track([block]), pipeline.chains[0].length.warnings()


def test_a_phone_sets_off_the_way_it_points_when_the_first_steps_say_otherwise():
    block = WALK.imu("hand", magnetometer=True, mounting_rad=PORTRAIT)
    stairs = (block.time_s > 3) & (block.time_s < 7)  # on the way down, the surge is reversed
    surge_m_s2 = block.acc_m_s2[stairs, 1]
    block.acc_m_s2[stairs, 1] = 2 * surge_m_s2.mean() - surge_m_s2

    track, warnings = run(block)

    assert np.abs(track.yaw_rad[2:] - HEADING_RAD).max() < 0.3
    assert warnings == []


def test_a_phone_that_is_held_upside_down_turns_round_and_owns_up():
    track, warnings = run(WALK.imu("hand", magnetometer=True, mounting_rad=UPSIDE_DOWN))

    assert abs(track.yaw_rad[-1] - HEADING_RAD) < 0.3
    assert any("forward was mistaken from 3 to 11 s" in each for each in warnings)
    truth_m = 60 * np.array((math.cos(HEADING_RAD), math.sin(HEADING_RAD)))
    error_m = track.position_m[-1, :2] - truth_m
    assert np.linalg.norm(error_m) > 6
    assert error_m @ np.linalg.solve(track.covariance[-1, :2, :2], error_m) < 5.99
