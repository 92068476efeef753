"""Steps, carrying modes and doubts on the body. Simulated: logic, not accuracy."""

import math

import numpy as np
import pytest
from support.gaits import swung_phone

from pdr_nav import ImuBlock, Pipeline, load_setup, track_recording
from pdr_nav.core.data.blocks import concatenate, to_ns
from pdr_nav.core.gait import carry, harmonics
from pdr_nav.recordings.plain import write_plain_csv
from pdr_nav.simulation import HoldPhone, SimulatedWalk, Stand, SwingArm, Walk

STRAIGHT = SimulatedWalk([Stand(3), Walk(40), Stand(2)])


def run(setup, block, **overrides):
    pipeline = Pipeline(load_setup(setup, overrides=overrides))
    return pipeline.track([block]), pipeline.chains[0].length


def test_the_harmonics_are_the_fourier_coefficients_at_any_sample_times():
    time_s = np.sort(np.random.default_rng(0).uniform(0, 2, 600))
    phase_rad = 2 * np.pi * (time_s - 0.4) / 1.1
    acc = np.column_stack((2 * np.cos(phase_rad), 0 * time_s, 9.81 + 3 * np.sin(2 * phase_rad)))
    level, stride = np.tile((1.0, 0, 0, 0), (600, 1)), np.zeros(1, harmonics.HARMONICS)[0]
    stamp_ns = np.rint(time_s * 1e9).astype(np.int64)

    harmonics.read_harmonics(stride, stamp_ns, level, acc, acc / 2, to_ns(1.5), to_ns(1.1))

    expected = np.array([[2, 0, 0], [0, 0, -3j]])
    np.testing.assert_allclose(stride["acc_m_s2"], expected, atol=0.02)
    np.testing.assert_allclose(stride["rate_rad_s"], expected / 2, atol=0.02)
    assert stride["lift_rms_m_s2"] == pytest.approx(3 / math.sqrt(2), rel=0.01)


@pytest.mark.parametrize(
    ("cadence_hz", "lift_m_s2", "swing_rad"),
    [(1.9, 0.0, 0.55), (1.9, -2.5, 0.5), (1.3, 1.2, 0.3), (2.8, 12.0, 0.3), (3.2, 14.0, 0.1)],
)
def test_every_step_is_counted_whatever_the_arm_does_to_its_peak(cadence_hz, lift_m_s2, swing_rad):
    track, _ = run("hand", swung_phone(cadence_hz, lift_m_s2, swing_rad))
    assert track.footfalls.sum() == pytest.approx(30 * cadence_hz, abs=2.5)


def test_a_walk_that_becomes_a_run_is_followed_with_longer_steps():
    walk, jog = swung_phone(1.8, 3.0, 0.4), swung_phone(2.8, 12.0, 0.25)
    track, stage = run("phone", concatenate([walk, jog.shifted(to_ns(36))]))

    lengths_m = np.linalg.norm(np.diff(track.position_m, axis=0), axis=1)
    walking_m, running_m = (np.median(lengths_m[abs(track.time_s[1:] - t) < 9]) for t in (18, 54))
    assert running_m > 1.2 * walking_m
    assert stage.log.status()["gait"] == "running"
    assert stage.log.shares()[1]["running"] == pytest.approx(84 / 138, abs=0.04)


@pytest.mark.parametrize("heading_rad", [0.3, 2.5, -1.7])
def test_a_swinging_arm_tells_forward_from_backward(heading_rad):
    track, _ = run("phone", swung_phone(1.9, 2.5, 0.45, heading_rad=heading_rad))
    assert math.atan2(*track.position_m[-1, 1::-1]) == pytest.approx(heading_rad, abs=0.1)


def test_waving_the_wrist_in_a_rhythm_adds_no_distance():
    track, _ = run("phone", swung_phone(2.2, 0.0, 0.7, radius_m=0.08))
    assert not track.position_m.any()


def upright(heel_strike_m_s2):
    """A sensor on end. The simulated trunk is as smooth as a hand, unless jolts are added."""
    block = STRAIGHT.imu("waist", mounting_rad=(0.0, 1.5, 0.0))
    since_s = block.time_s[:, None] - STRAIGHT.footfalls_s
    ringing = np.sin(2 * np.pi * 8 * since_s) * np.exp(-np.abs(since_s) / 0.15) * (since_s > 0)
    block.acc_m_s2[:, 0] += heel_strike_m_s2 * ringing.sum(axis=1)
    return block


def test_an_upright_phone_that_feels_no_heel_strikes_is_held():
    _, stage = run("phone", upright(heel_strike_m_s2=0.0))
    assert stage.log.shares()[0]["held"] > 0.8


@pytest.mark.parametrize(
    ("placement", "mode"), [("hand", "held"), ("pocket", "thigh"), ("waist", "trunk")]
)
def test_the_phone_setup_finds_the_mode(placement, mode):
    block = upright(heel_strike_m_s2=8.0) if placement == "waist" else STRAIGHT.imu(placement)
    _, stage = run("phone", block)
    assert stage.log.shares()[0][mode] > 0.8
    assert stage.warnings() == []


def test_the_mode_changes_on_the_way_and_is_in_the_summary(tmp_path):
    walk = SimulatedWalk([Stand(3), Walk(20), SwingArm(), Walk(40), HoldPhone(), Walk(20)])
    write_plain_csv(tmp_path / "walk.csv", walk.blocks("hand"))
    result = track_recording(tmp_path / "walk.csv", "phone")
    assert result.carrying["held"] == pytest.approx(0.5, abs=0.1)
    assert result.carrying["swinging"] == pytest.approx(0.5, abs=0.1)
    assert result.gait == {"walking": 1.0}
    assert abs(result.end_m[1]) < 3


def test_a_thigh_under_the_hand_setup_is_named():
    _, stage = run("hand", STRAIGHT.imu("pocket"))
    assert "use the pocket setup" in stage.warnings()[0]


def test_steps_are_reported_within_about_a_second():
    block, pipeline = STRAIGHT.imu("waist"), Pipeline(load_setup("waist"))
    delays_s = [
        (part.samples.stamp_ns[-1] - step.end_ns) / 1e9
        for part in pipeline.run(block[i : i + 10] for i in range(0, len(block), 10))
        for step in part.steps
        if part.samples is not None and step.end_ns > to_ns(8)
    ]
    assert len(delays_s) > 30 and max(delays_s) < 1.0


def test_a_gait_that_gives_no_steps_is_reported_with_its_times_and_widens_the_covariance():
    track, stage = run("waist", STRAIGHT.imu("waist"), **{"gait_phase.least_bounce_m_s2": 10.0})
    (warning,) = stage.warnings()
    assert "no steps were found from 4 to 34 s" in warning
    assert not track.position_m.any()
    assert math.sqrt(track.covariance[-1, 0, 0]) > 40 / 2.45  # the truth is inside


def garbled(block):
    """The level acceleration points another way every second."""
    random = np.random.default_rng(0)
    turn = np.exp(1j * np.repeat(random.uniform(-np.pi, np.pi, 100), 100)[: len(block)])
    level = (block.acc_m_s2[:, 0] + 1j * block.acc_m_s2[:, 1]) * turn
    acc_m_s2 = np.column_stack((level.real, level.imag, block.acc_m_s2[:, 2]))
    return ImuBlock.of(block.stamp_ns, acc_m_s2, block.gyro_rad_s, block.mag_tesla)


def test_cues_that_disagree_are_reported_and_widen_the_covariance():
    block = SimulatedWalk([Stand(3), Walk(80)]).imu("waist", magnetometer=True)

    (clean, _), (track, stage) = run("waist", block), run("waist", garbled(block))

    assert "the cues disagreed about the course from" in stage.warnings()[0]
    assert np.trace(track.covariance[-1]) > 2 * np.trace(clean.covariance[-1])


def test_a_doubt_about_north_does_not_hide_one_about_the_course():
    block = garbled(SimulatedWalk([Stand(3), Walk(80)]).imu("waist", magnetometer=True))
    (chain,) = Pipeline(load_setup("waist")).chains
    for samples in chain.attitude.update(block):
        samples.yaw_variance_rad2[:] = 0.8**2
        chain.process(samples)
    course, north = (each for each in chain.length.warnings() if "forward" not in each)
    assert "about the course" in course and "no sure north" in north


@pytest.mark.parametrize(("flat", "mode"), [(True, "held"), (False, "swinging")])
def test_an_arm_that_stops_swinging_hangs_unless_the_phone_lies_flat(flat, mode):
    belief, prior = np.array((0.01, 0.99, 0, 0)), np.array((0.5, 0.5, 0, 0))
    likelihood = np.array((1.0, 1e-3, 1e-3, 0.4) if flat else (0.4, 1e-3, 1e-3, 1.0))
    for _ in range(10):
        carry.update_modes(belief, prior, likelihood, 0.0, 0.0)
    assert carry.MODES[belief.argmax()] == mode
