"""Strides that cannot be right are not passed on as sure."""

from dataclasses import replace

import numpy as np
import pytest
from support.leg_walks import read_imu, run

from pdr_nav.core.data.blocks import ImuBlock, concatenate
from pdr_nav.core.gait.log import GaitLog
from pdr_nav.simulation import SimulatedWalk, Stairs, Stand, Walk

WALK = SimulatedWalk([Stand(2), Walk(20), Stand(2)])
both_placements = pytest.mark.parametrize("placement", ["foot", "ankle"])


def doubts(result):
    return {doubt for step in result.steps for doubt in step.doubts}


def warning(result):
    log = GaitLog("foot")
    for step in result.steps:
        log.add(step)
    return " ".join(log.warnings())


@both_placements
@pytest.mark.parametrize("factors", [(1, -1, 1), (1.5, 1.5, 1.5), (0.5, 0.5, 0.5)])
def test_a_gyroscope_that_ruins_every_stride_is_doubted(placement, factors):
    imu = WALK.imu(placement)
    result = run(placement, replace(imu, gyro_rad_s=imu.gyro_rad_s * factors))
    assert doubts(result)
    miss_m = np.linalg.norm((result.end_m - WALK.end_m)[:2])
    assert miss_m < 3 * np.sqrt(np.trace(result.track.covariance[-1, :2, :2]))


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_leg_that_never_rests_is_doubted(method):
    time_s = np.arange(1000) / 100
    swirl = np.column_stack([np.sin(7 * time_s), np.cos(7 * time_s), 0 * time_s])
    tumbling = ImuBlock.of((time_s + 5) * 1e9, 8 * swirl + (1, 0, 9), 7 * swirl)
    result = run("foot", concatenate([WALK.imu("foot")[:500], tumbling]), method)
    assert doubts(result) == {"restless"}
    assert "never came to rest from" in warning(result)


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("leap_m", [(5.0, 0.0, 0.0), (0.5, 0.0, 2.0)])
def test_an_impossible_stride_is_held_back(method, leap_m):
    time_s = np.arange(1200) / 200
    phase = np.clip((time_s - 2.0) / 0.8, 0, 1)
    acc = np.outer(2 * np.pi / 0.8**2 * np.sin(2 * np.pi * phase), leap_m) + (0, 0, 9.81)
    gyro = np.outer(2.0 * (-1.0) ** np.arange(1200) * (phase % 1 > 0), (0, 0, 5))  # turns nowhere
    result = run("foot", ImuBlock.of(np.rint(time_s * 1e9), acc, gyro), method)
    assert doubts(result) == {"impossible"}
    assert "impossible length or climb" in warning(result)
    assert np.linalg.norm(result.end_m) < 0.1
    assert result.track.covariance[-1, 0, 0] > 1.0


@both_placements
def test_long_strides_and_two_stairs_at_a_time_are_not_doubted(placement):
    walk = SimulatedWalk([Stand(2), Walk(20, 2.2), Stairs(8, rise_m=0.36, tread_m=0.56), Stand(1)])
    result = run(placement, walk.imu(placement))
    assert not doubts(result)
    assert result.end_m[2] == pytest.approx(walk.end_m[2], abs=0.3)


@both_placements
def test_no_real_walk_is_doubted(shared, placement):
    walks = shared / "walks"
    paths = [*walks.glob(f"{placement}/*/imu.csv.gz"), *walks.glob(f"*/*/{placement}.csv.gz")]
    assert paths
    assert not [path for path in paths if doubts(run(placement, read_imu(path)))]
