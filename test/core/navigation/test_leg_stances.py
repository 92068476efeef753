"""Which stances the default navigator believes, and what it learns from them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.leg_walks import ShinWalk, misses_m, run

from pdr_nav.core.data.blocks import GRAVITY_M_S2, ImuBlock
from pdr_nav.core.navigation.clipping import CLIPPING, GYRO_FLOOR_RAD_S, clipped_part
from pdr_nav.core.navigation.level import LevelFloor
from pdr_nav.simulation import Stand, Walk

ABOVE_JOINT_M = 0.1  # the simulator's own sensor


def u_turn(speed_m_s):
    turn = Walk(2.5, speed_m_s, turn_rad=math.pi)
    return [Stand(2), Walk(5, speed_m_s), turn, Walk(8, speed_m_s), Stand(2)]


def worst_joint_miss_m(result, route, from_s=0.0):
    joint = ShinWalk(route, -ABOVE_JOINT_M)
    time_s = np.arange(from_s, joint.duration_s, 0.1)
    true_m = joint.sensor_pose("ankle", time_s)[0]
    return np.abs(misses_m(result.track, time_s, true_m[:, 0] + 1j * true_m[:, 1])).max()


def sliding(acc_m_s2, pitching_rad_s):
    """A foot at 200 Hz that accelerates along x while it pitches."""
    pitch_rad = np.cumsum(pitching_rad_s) / 200 - pitching_rad_s / 400
    cos, sin, zero = np.cos(pitch_rad), np.sin(pitch_rad), 0 * pitch_rad
    acc = (cos * acc_m_s2 - sin * GRAVITY_M_S2, zero, sin * acc_m_s2 + cos * GRAVITY_M_S2)
    gyro = (zero, pitching_rad_s, zero)
    return ImuBlock.of(5_000_000 * np.arange(len(zero)), np.transpose(acc), np.transpose(gyro))


@pytest.mark.parametrize("strides_m", [[0.4j, 1.4, 1.4], [0.4]])
def test_a_first_sidestep_is_kept_but_does_not_set_the_x_axis(strides_m):
    time_s = np.arange(1600) / 200
    phases = [np.clip((time_s - 2.0 - 1.2 * k) / 0.6, 0, 1) for k in range(len(strides_m))]
    waves = [2 * np.pi / 0.6**2 * np.sin(2 * np.pi * phase) for phase in phases]
    acc_m_s2 = np.array(strides_m, complex) @ waves
    imu = sliding(acc_m_s2.real, sum(5 * np.sin(8 * np.pi * phase) for phase in phases))
    imu.acc_m_s2[:, 1] = acc_m_s2.imag
    track = run("foot", imu).track
    assert complex(*track.position_m[-1, :2]) == pytest.approx(sum(strides_m), abs=0.3)
    assert track.footfalls.sum() == 2 * len(strides_m)


def test_a_long_calm_swing_is_no_stance():
    time_s = np.arange(1000) / 200
    phase = np.clip((time_s - 2.0) / 1.4, 0, 1)
    acc_m_s2 = 2 * np.pi * 1.2 / 1.4**2 * np.sin(2 * np.pi * phase)  # which leads 1.2 m
    rolling = 5 * np.sin(10 * np.pi * phase) * (np.abs(phase - 0.5) > 0.3)
    assert run("foot", sliding(acc_m_s2, rolling)).distance_m == pytest.approx(1.2, abs=0.05)


def test_a_swing_that_glides_to_its_end_is_no_stance_yet():
    time_s = np.arange(1000) / 200
    pushing, gliding = (time_s >= 2.0) & (time_s < 2.3), (time_s >= 2.3) & (time_s < 2.7)
    acc_m_s2 = pushing * 1.6 / 0.3 - gliding * 1.6 / 0.4  # which leads 0.56 m
    rolling = 5 * np.sin(2 * np.pi * (time_s - 2.0) / 0.2) * ((time_s >= 2.0) & (time_s < 2.4))
    imu = sliding(acc_m_s2, rolling)
    imu.acc_m_s2[400:440, 1] += 20.0 * (-1.0) ** np.arange(40)  # a knock, which widens the gate
    imu.gyro_rad_s[510:620, 2] = 5.0 * (-1.0) ** np.arange(110)  # the landing is not calm
    assert run("foot", imu).distance_m == pytest.approx(0.56, abs=0.05)


def test_a_step_onto_a_belt_resets_the_velocity_and_is_unsure_but_no_fault():
    time_s = np.arange(1600) / 200
    stepping = (time_s >= 2.0) & (time_s < 2.5)
    result = run("foot", sliding(3.0 * stepping, 5 * np.sin(4 * np.pi * time_s) * stepping))
    assert result.distance_m < 1.0  # rather than the 8 m that the belt has gone
    assert result.track.covariance[-1, 0, 0] > 0.3**2
    assert not any(step.doubts for step in result.steps)


@pytest.mark.parametrize("speed_m_s", [0.6, 1.3])
@pytest.mark.parametrize("higher_m", [-0.05, 0.2])
def test_the_ankle_joint_is_tracked_from_any_height_of_the_shin(speed_m_s, higher_m):
    route = u_turn(speed_m_s)
    result = run("ankle", ShinWalk(route, higher_m).imu("ankle", mounting_rad=(0.3, 1.0, 2.0)))
    assert worst_joint_miss_m(result, route) < 0.2
    assert abs(result.end_m[2]) < 0.05


@pytest.mark.parametrize("speed_m_s", [0.6, 1.3])
def test_a_start_at_any_moment_of_a_turn(speed_m_s):
    route = u_turn(speed_m_s)
    imu = ShinWalk(route, 0.1).imu("ankle")
    for start_s in 2.0 + 4.5 / speed_m_s + np.arange(0.0, 2.0, 0.13):
        result = run("ankle", imu[imu.time_s >= start_s])
        assert worst_joint_miss_m(result, route, start_s) < 0.4, start_s
        assert not any(step.doubts for step in result.steps)


def test_a_start_in_motion_is_blind_to_how_the_input_is_cut():
    imu = ShinWalk(u_turn(1.3), 0.1).imu("ankle")[520:1200]
    whole, pieces = (run("ankle", imu, rows=rows).track for rows in (8192, 7))
    np.testing.assert_array_equal(pieces.position_m, whole.position_m)


def test_a_first_sample_near_a_peak_is_not_taken_for_clipping():
    axes = np.zeros(3, CLIPPING)
    for row, rate in enumerate(5.0 * np.cos(np.arange(20) / 20 - 0.3)):
        lost = clipped_part(axes, (rate, 0.0, 0.0), GYRO_FLOOR_RAD_S, 0.01 if row else 0.0)
        assert lost == (0.0, 0.0, 0.0)


def test_a_steady_false_slope_is_learned_and_ramps_stay_ramps():
    slopes = -0.025 + 0.012 * np.sin(np.arange(60))
    learning, fixed = LevelFloor(0.03, 0.015), LevelFloor(0.03, 0.0)
    assert all(learning.is_level(1.0, slope) for slope in slopes)
    assert not all(fixed.is_level(1.0, slope) for slope in slopes)
    assert not learning.is_level(1.0, -0.025 + 0.05)
    assert not learning.is_level(1.0, -0.025 - 0.05)


def test_a_hill_that_steepens_slowly_is_not_learned_away():
    floor = LevelFloor(0.03, 0.015)
    slopes = np.linspace(0.0, 0.1, 1000)
    assert max(slope for slope in slopes if floor.is_level(1.0, slope)) < 0.05


def test_a_lost_tilt_is_found_again():
    route = [Stand(2), Walk(30), Stand(1)]
    imu = ShinWalk(route, 0.0).imu("ankle")
    knock_rad_s = np.outer((imu.time_s > 4.0) & (imu.time_s <= 4.3), (1.5, 0.0, 0.0))
    steps = run("ankle", replace(imu, gyro_rad_s=imu.gyro_rad_s + knock_rad_s)).steps
    clean = run("ankle", imu).steps
    for late, true in zip(steps[-8:-2], clean[-8:-2], strict=True):
        length_m = np.linalg.norm(true.displacement_m)
        assert np.linalg.norm(late.displacement_m) == pytest.approx(length_m, abs=0.1)
        assert not late.doubts
