"""What the steps so far say of the gait, and what was doubtful when: for people to read."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from pdr_nav.core.data.blocks import NS_PER_S, to_ns
from pdr_nav.core.data.steps import Step
from pdr_nav.core.gait.carry import MODES, MODES_OF_PLACEMENT

_DOUBTS = {
    "unstepped": "the sensor moved like a gait but no steps were found {}, so distance may be "
    "missing",
    "course": "the cues disagreed about the course {}, so the track may go the wrong way there",
    "misled": "forward was mistaken {}, so the track goes the wrong way there",
    "north": "the magnetometer gave no sure north {}, so the track may be turned or bent there",
    "restless": "the leg never came to rest {}, as with a loose, miswired or misplaced sensor, so "
    "the track may be wrong there",
    "impossible": "strides of impossible length or climb were held back {}, so distance is missing",
}
_MODE_WORDS = ("held in front", "in a swinging hand", "on the thigh", "on the trunk or in a bag")
_JOIN_NS, _CURRENT_NS = to_ns(5.0), to_ns(10.0)
_LEAST_DOUBT_NS = dict.fromkeys(("course", "north"), to_ns(8.0))  # every start is a little unsure
_MOST_SPELLS, _MOST_NAMED = 1000, 4
_LEAST_FOREIGN_STEPS, _FOREIGN_MEMORY_STEPS = 30, 60


@dataclass
class Spell:
    doubt: str
    start_ns: int
    end_ns: int


class GaitLog:
    def __init__(self, placement: str) -> None:
        self._placement = placement
        self.spells: deque[Spell] = deque(maxlen=_MOST_SPELLS)
        self._unread: list[np.ndarray] = []  # read in bulk, which is far quicker
        self._latest: np.void | None = None
        self._steps = np.zeros(len(MODES))
        self._any_steps = np.zeros(len(MODES))  # had the sensor been carried any way
        self._recent_any_steps = np.zeros(len(MODES))
        self._running_steps = 0.0

    def add(self, step: Step) -> None:
        if step.gait is not None:
            self._unread.append(step.gait)
            if len(self._unread) >= 1000:
                self._catch_up()
        for doubt, reach_ns in step.doubts.items():
            self._note(doubt, step.end_ns - max(reach_ns, 1), step.end_ns)

    def status(self) -> dict[str, str | float]:
        """The latest step's mode and gait, with their probabilities."""
        self._catch_up()
        if self._latest is None:
            return {}
        modes, running = self._latest["modes"], float(self._latest["running"])
        return {
            "carrying": MODES[modes.argmax()],
            "carrying_probability": round(float(modes.max()), 2),
            "gait": "running" if running > 0.5 else "walking",
            "gait_probability": round(max(running, 1.0 - running), 2),
            "cadence_hz": round(2.0 / float(self._latest["stride"]["period_s"]), 2),
        }

    def shares(self) -> tuple[dict[str, float], dict[str, float]]:
        """The share of all steps in each mode and in each gait, leaving out those under 1 %."""
        self._catch_up()
        if not (total := self._steps.sum()):
            return {}, {}
        gaits = {"walking": total - self._running_steps, "running": self._running_steps}
        modes, gaits = (
            {name: round(float(n / total), 2) for name, n in counts.items() if n >= total / 100}
            for counts in (dict(zip(MODES, self._steps, strict=True)), gaits)
        )
        return modes, gaits

    def doubtful_s(self, doubt: str) -> float:
        """How long this doubt has lasted in all."""
        spells = (spell for spell in self.spells if spell.doubt == doubt)
        return sum(spell.end_ns - spell.start_ns for spell in spells) / NS_PER_S

    def warnings(self, origin_ns: int = 0, now_ns: int | None = None) -> list[str]:
        """Since the start or, given `now_ns`, of late. Times count from `origin_ns`."""
        spells = self._lasting(None if now_ns is None else now_ns - _CURRENT_NS)
        found = [
            f"{words.format(_in_words(times, origin_ns))}: the covariance is widened"
            for doubt, words in _DOUBTS.items()
            if (times := [spell for spell in spells if spell.doubt == doubt])
        ]
        self._catch_up()
        return found + self._misplaced(
            self._any_steps if now_ns is None else self._recent_any_steps
        )

    def _lasting(self, since_ns: int | None) -> list[Spell]:
        return [
            spell
            for spell in self.spells
            if spell.end_ns - spell.start_ns >= _LEAST_DOUBT_NS.get(spell.doubt, 0)
            and (since_ns is None or spell.end_ns >= since_ns)
        ]

    def _note(self, doubt: str, start_ns: int, end_ns: int) -> None:
        last = next((spell for spell in reversed(self.spells) if spell.doubt == doubt), None)
        if last and last.start_ns <= start_ns <= last.end_ns + _JOIN_NS:
            last.end_ns = end_ns
        else:
            self.spells.append(Spell(doubt, start_ns, end_ns))

    def _catch_up(self) -> None:
        if not self._unread:
            return
        gaits = np.frombuffer(
            b"".join(map(np.ndarray.tobytes, self._unread)), self._unread[0].dtype
        )
        self._unread, self._latest = [], gaits[-1]
        self._steps += gaits["modes"].sum(axis=0)
        any_modes = gaits["any_modes"] * (1.0 - gaits["running"])[:, None]  # a run blurs them
        self._any_steps += any_modes.sum(axis=0)
        self._running_steps += gaits["running"].sum()
        fading = (1.0 - 1.0 / _FOREIGN_MEMORY_STEPS) ** np.arange(len(gaits), -1, -1)
        self._recent_any_steps = fading[0] * self._recent_any_steps + fading[1:] @ any_modes

    def _misplaced(self, steps: np.ndarray) -> list[str]:
        """A steady sensor may be in a hand or on the trunk. A limb's swing cannot be mistaken."""
        for mode, setup in ((MODES.index("swinging"), "hand"), (MODES.index("thigh"), "pocket")):
            foreign = mode not in MODES_OF_PLACEMENT.get(self._placement, (mode,))
            if foreign and steps[mode] > max(_LEAST_FOREIGN_STEPS, 0.3 * steps.sum()):
                return [
                    f"the sensor moves as if {_MODE_WORDS[mode]}, which the {self._placement} "
                    f"setup does not expect: use the {setup} setup, or phone if that changes"
                ]
        return []


def _in_words(spells: list[Spell], origin_ns: int) -> str:
    named = sorted(spells, key=lambda spell: spell.start_ns - spell.end_ns)[:_MOST_NAMED]
    times = [
        f"from {max(spell.start_ns - origin_ns, 0) / NS_PER_S:.0f} to "
        f"{(spell.end_ns - origin_ns) / NS_PER_S:.0f} s"
        for spell in sorted(named, key=lambda spell: spell.start_ns)
    ]
    others = len(spells) - len(named)
    return ", ".join(times) + (f" and {others} more time{'s' * (others > 1)}" if others else "")
