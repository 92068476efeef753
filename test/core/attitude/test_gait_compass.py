"""North on the way. Simulated: logic, not accuracy."""

import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from pdr_nav import Pipeline, load_setup
from pdr_nav.simulation import SimulatedWalk, Stand, Walk

HEADING_RAD = 1.0
CORNER = Walk(4, turn_rad=math.pi / 2)
STRAIGHT = SimulatedWalk([Stand(3), Walk(80)], heading_rad=HEADING_RAD)


def run(block):
    pipeline = Pipeline(load_setup("hand"))
    return pipeline.track([block]), pipeline.integrator


def last_course_error_deg(track):
    dx_m, dy_m, _ = track.position_m[-1] - track.position_m[-12]
    return abs(math.degrees(math.remainder(math.atan2(dy_m, dx_m) - HEADING_RAD, math.tau)))


def test_a_start_beside_steel_is_mended_without_a_jump():
    steel = {"disturbance_tesla": (18e-6, 0, 0), "disturbance_s": (-2, 6)}
    track, _ = run(STRAIGHT.imu("hand", magnetometer=True, **steel))
    assert abs(math.degrees(track.yaw_rad[2] - HEADING_RAD)) > 20
    assert last_course_error_deg(track) < 8
    assert np.linalg.norm(np.diff(track.position_m, axis=0), axis=1).max() < 1.0


def test_a_phone_that_recalibrates_itself_gets_the_better_north():
    block = STRAIGHT.imu("hand", magnetometer=True)
    block.mag_tesla[block.time_s < 7] += (0, 25e-6, 0)
    assert last_course_error_deg(run(block)[0]) < 5


@pytest.mark.parametrize(("recalibrated_s", "warned"), [(5, False), (40, True)])
def test_a_north_that_is_revised_late_bends_the_track_and_is_warned_of(recalibrated_s, warned):
    block = SimulatedWalk([Stand(3), Walk(160)], heading_rad=HEADING_RAD).imu(
        "hand", magnetometer=True
    )
    noise_tesla = np.random.default_rng(0).normal(0, 3e-6, (len(block) // 50 + 1, 3))
    block.mag_tesla[:] += gaussian_filter1d(noise_tesla.repeat(50, 0), 10, 0)[: len(block)]
    block.mag_tesla[block.time_s < recalibrated_s] += (-20e-6, 15e-6, 0)
    pipeline = Pipeline(load_setup("hand"))
    assert last_course_error_deg(pipeline.track([block])) < 10
    assert any("no sure north" in each for each in pipeline.chains[0].length.warnings()) == warned


def test_hard_iron_is_learnt_in_the_corners():
    lap = SimulatedWalk([Stand(3), *[Walk(15), CORNER] * 4, Walk(15)], heading_rad=HEADING_RAD)
    track, _ = run(lap.imu("hand", magnetometer=True, hard_iron_tesla=(5e-6, 14e-6, 0)))
    assert abs(math.degrees(track.yaw_rad[10] - HEADING_RAD)) > 15
    assert last_course_error_deg(track) < 5


def test_a_large_hard_iron_is_found_in_one_corner():
    walk = SimulatedWalk(
        [Stand(3), Walk(15), CORNER, Walk(20)], heading_rad=HEADING_RAD - np.pi / 2
    )
    track, _ = run(walk.imu("hand", magnetometer=True, hard_iron_tesla=(25e-6, 15e-6, 0)))
    assert abs(math.degrees(track.yaw_rad[5] - HEADING_RAD) + 90) > 20
    assert last_course_error_deg(track) < 5


def test_a_gentle_bend_among_steel_invents_little_hard_iron():
    route = [Stand(3), Walk(20), Walk(4, turn_rad=0.6), Walk(20)]
    walk, errors_deg = SimulatedWalk(route, heading_rad=HEADING_RAD - 0.6), []
    for seed in range(12):
        block = walk.imu("hand", rate_hz=50, magnetometer=True)
        steel = gaussian_filter1d(np.random.default_rng(seed).normal(size=(len(block), 3)), 75, 0)
        block.mag_tesla[:] += 3e-6 * steel / steel.std()
        errors_deg.append(last_course_error_deg(run(block)[0]))
    assert np.mean(errors_deg) < 6.5


def test_a_rest_at_the_start_does_not_rule_out_a_drift_that_the_gait_brings():
    walk = SimulatedWalk([Stand(6), Walk(200)], heading_rad=HEADING_RAD)
    block = walk.imu("hand", rate_hz=50, magnetometer=True)
    block.gyro_rad_s[block.time_s > 6, 2] += 0.008
    assert last_course_error_deg(run(block)[0]) < 10


def test_the_first_rest_does_not_take_out_a_drift_that_the_compass_has_held():
    walk = SimulatedWalk([Walk(150), Stand(8), Walk(15)], heading_rad=HEADING_RAD)
    block = walk.imu("hand", magnetometer=True)
    block.gyro_rad_s[block.time_s < walk.footfalls_s[-30], 2] += 0.005  # as a gait may cause it
    assert last_course_error_deg(run(block[300:])[0]) < 6


def test_a_long_wait_on_a_steel_desk_proves_nothing_about_north():
    walk = SimulatedWalk([Stand(300), Walk(150)], heading_rad=HEADING_RAD)
    desk = {"disturbance_tesla": (20e-6, 0, 0), "disturbance_s": (-2, 303)}
    assert (
        last_course_error_deg(run(walk.imu("hand", rate_hz=50, magnetometer=True, **desk))[0]) < 6
    )


def test_a_magnet_that_is_put_on_later_does_not_turn_the_walk():
    lap = SimulatedWalk([Stand(3), *[Walk(40), CORNER] * 4, Walk(15)], heading_rad=HEADING_RAD)
    block = lap.imu("hand", rate_hz=50, magnetometer=True)
    block.mag_tesla[block.time_s > 40] += (10e-6, 20e-6, 0)
    assert last_course_error_deg(run(block)[0]) < 5


def test_north_grows_unsure_when_the_magnetometer_falls_silent():
    block = SimulatedWalk([Stand(3), Walk(500)]).imu("hand", rate_hz=50, magnetometer=True)
    block.mag_tesla[block.time_s > 40] = np.nan
    samples = Pipeline(load_setup("hand")).chains[0].attitude.update(block)[-1]
    assert samples.yaw_variance_rad2[-1] > 4 * samples.yaw_variance_rad2[40 * 50]


def test_a_drifting_gyroscope_is_held():
    block = SimulatedWalk([Walk(250)], heading_rad=HEADING_RAD).imu(
        "hand", magnetometer=True, gyro_bias_rad_s=(0, 0, 0.004)
    )
    assert last_course_error_deg(run(block[300:])[0]) < 6


def test_a_field_that_cannot_be_the_earths_gives_no_north():
    _, integrator = run(STRAIGHT.imu("hand", magnetometer=True, hard_iron_tesla=(1e-3, 0, 0)))
    assert not integrator.north_referenced


@pytest.mark.parametrize("restart", ["reset", "set_pose"])
@pytest.mark.parametrize("magnetometer", [True, False])
def test_a_restart_does_not_shrink_later_ellipses(restart, magnetometer):
    block = SimulatedWalk([Stand(3), Walk(200)]).imu("hand", rate_hz=50, magnetometer=magnetometer)
    steps = [step for part in Pipeline(load_setup("hand")).run([block]) for step in part.steps]
    integrator, half = Pipeline(load_setup("hand")).integrator, len(steps) // 2
    first = integrator.add(steps[:half]).covariance[-1]
    integrator.reset() if restart == "reset" else integrator.set_pose((0.0, 0.0, 0.0), 0.0)
    second = integrator.add(steps[half:]).covariance[-1]
    assert np.sqrt(second.diagonal()[:2]) == pytest.approx(np.sqrt(first.diagonal()[:2]), rel=0.4)
