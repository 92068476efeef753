"""Xsens's Xbus frames and the MTData2 messages in them."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from typing import Any

from pdr_nav.drivers.protocols.framing import NOT_A_FRAME, FrameDecoder, Unwrapper
from pdr_nav.drivers.protocols.reading import (
    TYPICAL_FIELD_TESLA,
    Reading,
    Vector,
    from_north_east_down,
    from_north_west_up,
    scaled,
)

MT_DATA2, ERROR = 0x36, 0x42
EXTENDED_LENGTH = 0xFF
MAX_PAYLOAD_BYTES = 2048
SAMPLE_TIME, QUATERNION, PRESSURE, MAG = 0x1060, 0x2010, 0x3010, 0xC020
ACC, GYRO, HIGH_RATE_ACC, HIGH_RATE_GYRO = 0x4020, 0x8020, 0x4040, 0x8040
INERTIAL = {"acc_m_s2": (ACC, HIGH_RATE_ACC), "gyro_rad_s": (GYRO, HIGH_RATE_GYRO)}
TYPE_BITS, FRAME_BITS, FORMAT_BITS = 0xFFF0, 0x000C, 0x0003
FLOAT32, FIXED_12_20, FIXED_16_32, FLOAT64 = range(4)
LAYOUTS = {FLOAT32: ">f", FIXED_12_20: ">i", FIXED_16_32: ">Ih", FLOAT64: ">d"}
TO_EAST_NORTH_UP = {0x4: from_north_east_down, 0x8: from_north_west_up}
NS_PER_TICK = 100_000
TICKS_PER_DAY = 864_000_000  # where some models wrap, instead of at 32 bits
DATA_OVERFLOW = 0x29
NOTICE_FRAMES = 1000


class XbusDecoder(FrameDecoder):
    """Uses the high-rate outputs only for a sensor whose ordinary output is off."""

    sync = b"\xfa\xff"

    def __init__(self) -> None:
        super().__init__()
        self._unwrap_ticks = Unwrapper(TICKS_PER_DAY, 2**32)
        self._seen: set[int] = set()
        self._notice_ends = 0

    def _frame_length(self, stream: bytes, start: int, ended: bool) -> int | None:
        head = stream[start : start + 6]
        if len(head) < 5 or head[3] == EXTENDED_LENGTH and len(head) < 6:
            return None
        extended = head[3] == EXTENDED_LENGTH
        length = 7 + int.from_bytes(head[4:], "big") if extended else 5 + head[3]
        if length > 7 + MAX_PAYLOAD_BYTES:
            return NOT_A_FRAME
        if len(stream) < start + length:
            return None
        if sum(stream[start + 1 : start + length]) % 256:
            return NOT_A_FRAME
        # One checksum byte lets a cut frame through now and then; its items rarely add up too.
        whole = head[2] != MT_DATA2 or _adds_up(_payload(stream[start : start + length]))
        return length if whole else NOT_A_FRAME

    def _decode(self, frame: bytes) -> list[Reading]:
        payload = _payload(frame)
        if frame[2] == ERROR and payload:
            overflow = ": data overflow. Raise its baud rate" if payload[0] == DATA_OVERFLOW else ""
            self.notice = f"the sensor reports error 0x{payload[0]:02X}{overflow}."
            self._notice_ends = self.frames + NOTICE_FRAMES
        elif self.frames > self._notice_ends:
            self.notice = ""
        return self._measurement(payload) if frame[2] == MT_DATA2 else []

    def _measurement(self, payload: bytes) -> list[Reading]:
        items = {code & TYPE_BITS: (code, data) for code, data in _items(payload)}
        self._seen.update(items)

        def numbers(kind: int, count: int) -> Vector | None:
            return _numbers(*items[kind], count) if kind in items else None

        def unsigned(kind: int) -> int | None:
            data = items[kind][1] if kind in items else b""
            return int.from_bytes(data, "big") if len(data) == 4 else None

        measured: dict[str, Any] = {}
        for name, (ordinary, high_rate) in INERTIAL.items():
            if vector := numbers(ordinary if ordinary in self._seen else high_rate, 3):
                measured[name] = vector
        if field := numbers(MAG, 3):
            measured["mag_tesla"] = scaled(field, TYPICAL_FIELD_TESLA)
        if pressure_pa := unsigned(PRESSURE):
            measured["pressure_pa"] = float(pressure_pa)
        if quaternion := numbers(QUATERNION, 4):
            convert = TO_EAST_NORTH_UP.get(items[QUATERNION][0] & FRAME_BITS)
            measured["orientation"] = convert(quaternion) if convert else quaternion
        ticks = unsigned(SAMPLE_TIME)
        time_ns = None if ticks is None else self._unwrap_ticks(ticks) * NS_PER_TICK
        return self._emit(time_ns, **measured)


def _payload(frame: bytes) -> bytes:
    return frame[6 if frame[3] == EXTENDED_LENGTH else 4 : -1]


def _items(payload: bytes) -> Iterator[tuple[int, bytes]]:
    while len(payload) >= 3 and len(payload) >= 3 + payload[2]:
        code, size = struct.unpack_from(">HB", payload)
        yield code, payload[3 : 3 + size]
        payload = payload[3 + size :]


def _adds_up(payload: bytes) -> bool:
    return sum(3 + len(data) for _, data in _items(payload)) == len(payload)


def _numbers(code: int, data: bytes, count: int) -> Vector | None:
    """An item's values in any of the four number formats; None if they are damaged."""
    number_format = code & FORMAT_BITS
    if len(data) != count * struct.calcsize(LAYOUTS[number_format]):
        return None
    raw = struct.iter_unpack(LAYOUTS[number_format], data)
    if number_format == FIXED_16_32:
        return tuple(whole + fraction / 2**32 for fraction, whole in raw)
    values = scaled((value for (value,) in raw), 2**-20 if number_format == FIXED_12_20 else 1.0)
    return values if all(map(math.isfinite, values)) else None
