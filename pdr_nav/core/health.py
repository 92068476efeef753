"""What is wrong with an input, in words that name the fix. Offline and live say the same."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pdr_nav.core.blocks import (
    GRAVITY_M_S2,
    NS_PER_S,
    FloatArray,
    ImuBlock,
    IntArray,
    OrientedBlock,
    to_ns,
)
from pdr_nav.core.compiled import compiled
from pdr_nav.core.rotations import norm, vector_at
from pdr_nav.core.steps import LEG_PLACEMENTS, EventBatch, EventKind, stance_after

MIN_RATE_HZ = 40.0
MAGNETIC_DISTURBANCE = (
    "the magnetic field is disturbed, so the gyroscope alone holds the heading meanwhile; if this "
    "lasts, keep the sensor away from steel and magnets or run `pdr-nav calibrate --magnetometer`"
)

_PROBLEMS = {
    "low_rate": "the sample rate of {low_rate_hz:.3g} Hz is too low: set the device to 100 Hz, "
    "or at least 50 Hz",
    "acc_in_g": "the accelerometer reads about 1 at rest, so its unit seems to be g: convert it "
    "to m/s² (for a recording, --acc-unit g)",
    "missing_gravity": "the acceleration has no gravity in it: use the raw accelerometer channel "
    '("acceleration with g", "total acceleration"), not the linear or user acceleration',
    "acc_scale": "the accelerometer does not read 9.8 at rest: convert it to m/s² and check the "
    "range that the device is set to",
    "gyro_in_degrees": "the gyroscope reads more than a walker can turn, so its unit seems to be "
    "°/s: convert it to rad/s (for a recording, --gyro-unit deg/s)",
    "gyro_silent": "the gyroscope reads almost nothing while the sensor moves: check that it is "
    "switched on and in rad/s",
    "not_on_leg": "the sensor moves but has no stance and swing like a {placement}: strap it to "
    "the {placement}, or use the waist, pocket or hand setup",
    "acc_clipping": "the accelerometer clips at {acc_limit_g:.2g} g: set a wider range on the "
    "device (8 g on the body, 16 g on the leg)",
    "gyro_clipping": "the gyroscope clips at {gyro_limit_deg_s:.0f} °/s: set a wider range on the "
    "device (2000 °/s)",
    "no_stance": "the sensor moves without ever coming to rest, so its track drifts: strap it "
    "firmly to the {placement}, or use the waist, pocket or hand setup",
}
(
    _LOW_RATE,
    _ACC_IN_G,
    _MISSING_GRAVITY,
    _ACC_SCALE,
    _GYRO_IN_DEGREES,
    _GYRO_SILENT,
    _NOT_ON_LEG,
    _ACC_CLIPPING,
    _GYRO_CLIPPING,
    _NO_STANCE,
) = range(len(_PROBLEMS))
_WINDOWS_IN_A_ROW = (2, 2, 2, 2, 2, 4, 5)  # before each of the first seven is believed

_GUARD_PROBLEMS = {
    "invalid_samples": "dropped {} samples that were NaN, all zero or beyond any sensor's range",
    "stale_stamps": "dropped {} samples whose stamp was zero, repeated or out of order: stamp "
    "every sample with its own time, or give a fixed rate",
    "isolated_stamps": "dropped {} samples whose stamp lay far from its neighbours': check the "
    "clock and the unit of time",
    "gaps": "{} gaps in the samples, over which the pose was held: keep the device awake and "
    "its link free",
    "rewinds": "the clock jumped back {} times, and each time the track began again at the origin",
}

_WINDOW_NS = to_ns(2.0)
_CURRENT_FOR_S = 10.0
_LONGEST_SWING_NS = to_ns(8.0)
_NARROWEST_RANGES = (19.0, 4.3)  # 2 g and 250 °/s: a flat peak below them is no clipping
_PLATEAU_SAMPLES, _PLATEAUS_TO_BELIEVE = 3, 3

# The sums over the window under way, then what outlasts it.
_COUNT, _SPAN_S, _ACC_X, _ACC_Y, _ACC_Z, _ACC, _ACC_SQUARED, _WEIGHTLESS, _GYRO, _GYRO_PEAK = range(
    10
)
_ELAPSED_S, _RATE_HZ, _GRAVITY = range(10, 13)
_STREAK, _SEEN_S, _DETAIL = range(3)  # of each problem
_PREVIOUS, _RUN, _HIGHEST, _LOWEST, _PLATEAUS = range(5)  # of each of the six axes


class InputMonitor:
    """Judges samples over windows of two seconds, however they are cut into blocks."""

    def __init__(self, placement: str) -> None:
        self._placement = placement
        self._on_leg = placement in LEG_PLACEMENTS
        self._last_ns = np.zeros(1, np.int64)
        self._sums = np.zeros(_GRAVITY + 1)
        self._axes = np.zeros((6, _PLATEAUS + 1))
        self._problems = np.zeros((len(_PROBLEMS), _DETAIL + 1))
        self._problems[:, _SEEN_S] = -np.inf
        self._next_event_ns: int | None = None
        self._swinging_since_ns = 0

    def observe(self, block: ImuBlock | OrientedBlock) -> None:
        """Take the next samples, clean or not."""
        _observe(
            block.stamp_ns,
            block.acc_m_s2,
            block.gyro_rad_s,
            self._on_leg,
            self._last_ns,
            self._sums,
            self._axes,
            self._problems,
        )

    def observe_events(self, batch: EventBatch) -> None:
        """Take the detector's next report."""
        if not self._on_leg:
            return
        if batch.from_ns != self._next_event_ns:
            self._swinging_since_ns = batch.from_ns
        self._next_event_ns = batch.until_ns + 1
        for event in batch.events:
            if event.kind == EventKind.STANCE_END:
                self._swinging_since_ns = event.stamp_ns
            elif event.kind == EventKind.STANCE_START:
                self._judge_swing(event.stamp_ns)
        if not stance_after(batch.events, batch.in_stance):
            self._judge_swing(batch.until_ns)

    def warnings(self, ever: bool = False) -> list[str]:
        """The problems of the last ten seconds of samples or, with `ever`, since the start."""
        details = self._problems[:, _DETAIL]
        facts = {
            "placement": self._placement,
            "low_rate_hz": details[_LOW_RATE],
            "acc_limit_g": details[_ACC_CLIPPING] / GRAVITY_M_S2,
            "gyro_limit_deg_s": math.degrees(details[_GYRO_CLIPPING]),
        }
        found = zip(_PROBLEMS.values(), self._found(ever), strict=True)
        return [words.format(**facts) for words, is_found in found if is_found]

    def status(self) -> dict[str, float | bool]:
        """The latest window's rate and mean acceleration, and a flag for each problem."""
        figures = {
            "rate_hz": round(float(self._sums[_RATE_HZ]), 1),
            "mean_acceleration_m_s2": round(float(self._sums[_GRAVITY]), 2),
        }
        return figures | dict(zip(_PROBLEMS, self._found(ever=False), strict=True))

    def _found(self, ever: bool) -> list[bool]:
        since_s = -np.inf if ever else self._sums[_ELAPSED_S] - _CURRENT_FOR_S
        return (self._problems[:, _SEEN_S] > since_s).tolist()

    def _judge_swing(self, until_ns: int) -> None:
        if until_ns - self._swinging_since_ns > _LONGEST_SWING_NS:
            self._problems[_NO_STANCE, _SEEN_S] = self._sums[_ELAPSED_S]


def guard_warnings(counts: Mapping[str, int]) -> list[str]:
    """Words for SampleGuard.counts(), or for the difference between two of them."""
    return [
        _in_singular(words) if counts[name] == 1 else words.format(counts[name])
        for name, words in _GUARD_PROBLEMS.items()
        if counts.get(name, 0) > 0
    ]


def _in_singular(words: str) -> str:
    for plural, singular in (
        ("{} samples that were", "1 sample that was"),
        ("{} samples", "1 sample"),
        ("{} gaps", "1 gap"),
        ("{} times, and each time", "once, and"),
    ):
        words = words.replace(plural, singular)
    return words


@compiled
def _observe(
    stamp_ns: IntArray,
    acc_m_s2: FloatArray,
    gyro_rad_s: FloatArray,
    on_leg: bool,
    last_ns: IntArray,
    sums: FloatArray,
    axes: FloatArray,
    problems: FloatArray,
) -> None:
    for i in range(len(stamp_ns)):
        acc, gyro = vector_at(acc_m_s2, i), vector_at(gyro_rad_s, i)
        acc_norm, gyro_norm = norm(acc), norm(gyro)
        ahead_ns = stamp_ns[i] - last_ns[0]
        if not math.isfinite(acc_norm + gyro_norm) or -_WINDOW_NS <= ahead_ns <= 0:
            continue
        last_ns[0] = stamp_ns[i]
        if not 0 < ahead_ns <= _WINDOW_NS:  # a jump of the clock, which the guard reports
            continue
        sums[_COUNT] += 1
        sums[_SPAN_S] += ahead_ns / NS_PER_S
        sums[_ELAPSED_S] += ahead_ns / NS_PER_S
        sums[_ACC] += acc_norm
        sums[_ACC_SQUARED] += acc_norm * acc_norm
        sums[_WEIGHTLESS] += acc_norm < 0.15 * GRAVITY_M_S2
        sums[_GYRO] += gyro_norm
        sums[_GYRO_PEAK] = max(sums[_GYRO_PEAK], gyro_norm)
        for k in range(3):
            sums[_ACC_X + k] += acc[k]
        for k in range(6):
            value, sensor = (acc[k], 0) if k < 3 else (gyro[k - 3], 1)
            if abs(value) > _NARROWEST_RANGES[sensor] and _clips(axes, k, value):
                problems[_ACC_CLIPPING + sensor, _SEEN_S] = sums[_ELAPSED_S]
                problems[_ACC_CLIPPING + sensor, _DETAIL] = abs(value)
            axes[k, _PREVIOUS] = value
        if sums[_SPAN_S] * NS_PER_S >= _WINDOW_NS:
            _close_window(on_leg, sums, problems)


@compiled
def _clips(axes: FloatArray, k: int, value: float) -> bool:
    """Whether the signal has once more run straight into a flat top at its extreme."""
    if value > 1.05 * axes[k, _HIGHEST] > 0.0 or value < 1.05 * axes[k, _LOWEST] < 0.0:
        axes[k, _PLATEAUS] = 0  # the earlier ones were not at the end of the range
    axes[k, _HIGHEST] = max(axes[k, _HIGHEST], value)
    axes[k, _LOWEST] = min(axes[k, _LOWEST], value)
    change = abs(1.0 - axes[k, _PREVIOUS] / value)
    if change > 0.03:  # a natural peak is approached gently, or is not flat
        axes[k, _RUN] = 1
    elif change < 0.002 and axes[k, _RUN]:
        axes[k, _RUN] += 1
    else:
        axes[k, _RUN] = 0
    at_extreme = not 0.95 * axes[k, _LOWEST] < value < 0.95 * axes[k, _HIGHEST]
    if axes[k, _RUN] != _PLATEAU_SAMPLES or not at_extreme:
        return False
    axes[k, _PLATEAUS] += 1
    return axes[k, _PLATEAUS] >= _PLATEAUS_TO_BELIEVE


@compiled
def _close_window(on_leg: bool, sums: FloatArray, problems: FloatArray) -> None:
    count = sums[_COUNT]
    rate_hz, acc, gyro = count / sums[_SPAN_S], sums[_ACC] / count, sums[_GYRO] / count
    steady_share = norm((sums[_ACC_X], sums[_ACC_Y], sums[_ACC_Z])) / max(sums[_ACC], 1e-9)
    acc_spread = math.sqrt(max(sums[_ACC_SQUARED] / count - acc * acc, 0.0))
    in_g = 0.8 < acc < 3.5 and steady_share > 0.55 and acc_spread < 0.8 * acc
    rests_weightless = on_leg and sums[_WEIGHTLESS] > 0.2 * count and acc >= 3.5
    no_gravity = (acc < 0.55 * GRAVITY_M_S2 and not in_g) or rests_weightless
    still = acc_spread < 0.02 * acc and gyro < 0.3
    wrong_scale = acc > 8 * GRAVITY_M_S2 or (still and abs(acc / GRAVITY_M_S2 - 1) > 0.25)
    walking = acc_spread > 1.0 and not no_gravity and not wrong_scale
    seen = (
        rate_hz < MIN_RATE_HZ,
        in_g,
        no_gravity,
        wrong_scale and not in_g and not no_gravity,
        gyro > (15.0 if on_leg else 9.0),
        walking and gyro < 0.03,
        on_leg and walking and gyro >= 0.03 and sums[_GYRO_PEAK] < 2.0,
    )
    for problem in range(len(seen)):
        problems[problem, _STREAK] = problems[problem, _STREAK] + 1 if seen[problem] else 0
        if problems[problem, _STREAK] >= _WINDOWS_IN_A_ROW[problem]:
            problems[problem, _SEEN_S] = sums[_ELAPSED_S]
    if seen[_LOW_RATE]:
        problems[_LOW_RATE, _DETAIL] = rate_hz
    sums[:_ELAPSED_S] = 0.0
    sums[_RATE_HZ], sums[_GRAVITY] = rate_hz, acc
