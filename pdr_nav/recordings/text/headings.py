"""What a column holds, judged by its heading."""

from __future__ import annotations

import re
from typing import NamedTuple

from pdr_nav.recordings.units import UNITS, unit_named

TIME, NANOSECONDS, GRAVITY = "time", "nanoseconds", "gravity"
ACC, GYRO, MAG, PRESSURE, ORIENTATION = "acc", "gyro", "mag", "pressure", "orientation"
AXES = {ACC: "xyz", GYRO: "xyz", MAG: "xyz", GRAVITY: "xyz", ORIENTATION: "wxyz"}

# Searched for in the heading's letters, in this order.
_WORDS = {
    GYRO: "gyr|ang(ular)?(vel|rate|speed)|rot(ation)?rate|turnrate|omega",
    ACC: "acc(?!ur)|gforce|specificforce",
    MAG: "mag(?!nitude)|compass",
    GRAVITY: "grav",
    ORIENTATION: "quat|orientation",
}
# These count only as a word of their own, or joined to the axis.
_ABBREVIATIONS = {
    **dict.fromkeys(("a", "gf"), ACC),
    **dict.fromkeys(("g", "w", "as"), GYRO),
    **dict.fromkeys(("m", "b", "h"), MAG),
    "q": ORIENTATION,
}
_NOT_A_READING = re.compile("covar|varian|bias|stddev|offset|angularacc|accura")
_TIME = re.compile("time|stamp|elapsed|epoch|clock|zeit|^(t|date|temps|ts|secs?|seconds)$")
_COARSE_TIME = re.compile(r"[(\[](min|minutes|h|hours|d|days)[)\]]")
_ARDUINO_CLOCKS = {"millis": "ms", "micros": "us"}
_PRESSURE = re.compile("press|^baro(meter)?x?$|^pres$")
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]\s*$")


class Heading(NamedTuple):
    quantity: str
    axis: str
    unit: str  # as in units.UNITS; empty if the heading names none that is known
    label: str  # the letters and digits besides the axis, shared by the columns of one sensor


def parse_heading(heading: str, context: str = "") -> Heading | None:
    """`context`, a group or file name, tells the sensor when the heading is a bare axis."""
    words, unit = _split_unit(heading.lower())
    letters = "".join(words)
    if _NOT_A_READING.search(letters) or _COARSE_TIME.search(heading.lower()):
        return None
    if re.search("n(ano)?secs?$", letters):
        return Heading(NANOSECONDS, "", "ns", letters)
    if _TIME.search(letters) or letters in _ARDUINO_CLOCKS or unit_named(letters) in UNITS[TIME]:
        implied = unit_named(_ARDUINO_CLOCKS.get(letters) or words[-1]) or unit_named(words[0])
        return _checked(TIME, "", unit or implied, letters)
    if _PRESSURE.search(letters) or unit in UNITS[PRESSURE]:
        return _checked(PRESSURE, "", unit, letters)
    axis, others = _split_axis(words)
    if axis and others in ([], ["axis"]):
        others, context_unit = _split_unit(context.lower())
        unit = unit or context_unit
        quantity = _sensor(others, bare=True) or _sensor_measured_in(unit)
    else:
        quantity = _sensor(others)
    if not axis or axis not in AXES.get(quantity, ""):
        return None
    return _checked(quantity, axis, unit, "".join(others))


def _checked(quantity: str, axis: str, unit: str, label: str) -> Heading:
    unit = {(MAG, "g"): "gauss", (MAG, "mg"): "mgauss"}.get((quantity, unit), unit)
    known = UNITS.get(ACC if quantity == GRAVITY else quantity, {})
    return Heading(quantity, axis, unit if unit in known else "", label)


def _split_unit(heading: str) -> tuple[list[str], str]:
    """The words of a heading, and the unit in its brackets or at its end."""
    bracketed = _BRACKETS.search(heading)
    words = re.findall(r"[^\W\d_]+|\d+", heading[: bracketed.start()] if bracketed else heading)
    if bracketed and bracketed[1] in ("x", "y", "z"):
        return [*words, bracketed[1]], ""
    if bracketed:
        return words, unit_named(bracketed[1].split(") (")[0]) or unit_named(bracketed[1])
    for start in range(1, len(words)):
        if unit := unit_named("".join(words[start:])):
            return words[:start], unit
    return words, ""


def _split_axis(words: list[str]) -> tuple[str, list[str]]:
    for index in reversed(range(len(words))):
        word, others = words[index], words[:index] + words[index + 1 :]
        if word in ("x", "y", "z", "w"):
            return word, others
        if word[-1] in "xyzw" and _sensor([word[:-1]]) and not word.endswith(("ity", "raw")):
            return word[-1], [*others, word[:-1]]
        if word[0] in "xyz" and (word[1:] == "axis" or re.match("acc|gyr|mag", word[1:])):
            return word[0], [*others, word[1:]]
    return "", words


def _sensor(words: list[str], bare: bool = False) -> str:
    letters = "".join(words)
    for quantity, pattern in _WORDS.items():
        if re.search(pattern, letters):
            return quantity
    abbreviated = [_ABBREVIATIONS[word] for word in words if word in _ABBREVIATIONS]
    return abbreviated[0] if abbreviated and not bare else ""


def _sensor_measured_in(unit: str) -> str:
    return next((sensor for sensor in (ACC, GYRO, MAG) if unit in UNITS[sensor]), "")
