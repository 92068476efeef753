"""Finding frames in a byte stream, however it is cut and whatever noise it holds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from pdr_nav.drivers.protocols.reading import Reading

NOT_A_FRAME = 0


class Decoder(ABC):
    """Turns a byte stream into readings, and counts what it could not use."""

    def __init__(self) -> None:
        self.frames = 0
        self.skipped_bytes = 0
        self.notice = ""  # a problem to tell the user, such as an error from the device
        self._buffer = b""
        self._carried: dict[str, Any] = {}

    @abstractmethod
    def feed(self, data: bytes) -> list[Reading]:
        """The readings that `data` completes."""

    def flush(self) -> list[Reading]:
        """The readings still held back, once the stream has ended."""
        return []

    def _emit(self, time_ns: int | None, **measured: Any) -> list[Reading]:
        """One frame's reading. Slow sensors that come without a time join the next sample."""
        if "acc_m_s2" in measured or "gyro_rad_s" in measured:
            measured, self._carried = self._carried | measured, {}
        elif time_ns is None or not measured:
            self._carried |= measured
            return []
        return [Reading(time_ns, **measured)]


class FrameDecoder(Decoder):
    """For binary frames that open with `sync`."""

    sync: ClassVar[bytes]

    def feed(self, data: bytes) -> list[Reading]:
        return self._scan(self._buffer + data, ended=False)

    def flush(self) -> list[Reading]:
        return self._scan(self._buffer, ended=True)

    def _scan(self, stream: bytes, ended: bool) -> list[Reading]:
        readings: list[Reading] = []
        position = framed = 0
        while (start := stream.find(self.sync, position)) >= 0:
            length = self._frame_length(stream, start, ended)
            if length is None and not ended:
                break
            if length:
                self.frames += 1
                framed += length
                readings += self._decode(stream[start : start + length])
            position = start + (length or 1)
        else:  # the stream may end in the first byte of a sync word
            start = max(position, len(stream) - len(self.sync) + 1)
        self.skipped_bytes += start - framed
        self._buffer = stream[start:]
        return readings

    @abstractmethod
    def _frame_length(self, stream: bytes, start: int, ended: bool) -> int | None:
        """The length of the valid frame at `start`, NOT_A_FRAME, or None to wait for more."""

    @abstractmethod
    def _decode(self, frame: bytes) -> list[Reading]: ...


class LineDecoder(Decoder):
    """For messages that end in a line feed."""

    MAX_LINE_BYTES = 4096

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = (self._buffer + data).split(b"\n")
        self._buffer = rest[-self.MAX_LINE_BYTES :]
        self.skipped_bytes += len(rest) - len(self._buffer)
        readings: list[Reading] = []
        for line in lines:
            try:
                readings += self._decode(line[-self.MAX_LINE_BYTES :])
                self.frames += 1
            except ValueError:
                self.skipped_bytes += len(line) + 1
        return readings

    @abstractmethod
    def _decode(self, line: bytes) -> list[Reading]:
        """The readings in a line; a ValueError if it is not a message."""


class Unwrapper:
    """Continues a counter past its overflow. Any other step backwards stays one."""

    def __init__(self, *moduli: int) -> None:
        self._moduli = moduli
        self._last = 0
        self._overflows = 0

    def __call__(self, count: int) -> int:
        for modulus in self._moduli:
            if self._last < modulus and 0 < count + modulus - self._last < modulus // 64:
                self._overflows += modulus
                break
        self._last = count
        return count + self._overflows
