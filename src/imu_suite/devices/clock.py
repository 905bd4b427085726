"""The time that the driver and the emulator live in: the host's, or a simulated one."""

import bisect
import time
from collections.abc import Callable
from typing import Protocol

__all__ = ["Clock", "SimulatedClock", "SystemClock"]

# Two clocks read further apart than this were split by the scheduler, and are not compared.
_SIMULTANEOUS_NS = 100_000


class Clock(Protocol):
    """A steady clock, and its relation to the date."""

    def now(self) -> float:
        """Return the seconds since some fixed moment. They never jump."""

    def sleep(self, seconds: float) -> None:
        """Let at least this long pass."""

    def unix_offset_ns(self) -> int:
        """Return Unix time minus `now()`. It jumps when somebody sets the date."""


class SystemClock:
    """The host's monotonic clock."""

    def __init__(self) -> None:
        self._offset_ns = time.time_ns() - time.monotonic_ns()

    def now(self) -> float:
        """Return the monotonic time, in seconds."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Block the calling thread."""
        time.sleep(seconds)

    def unix_offset_ns(self) -> int:
        """Return Unix time minus `now()`, unchanged until the date is set."""
        before = time.monotonic_ns()
        offset_ns = time.time_ns() - before
        simultaneous = time.monotonic_ns() - before < _SIMULTANEOUS_NS
        if simultaneous and abs(offset_ns - self._offset_ns) > 2 * _SIMULTANEOUS_NS:
            self._offset_ns = offset_ns
        return self._offset_ns


class SimulatedClock:
    """A clock that moves only when somebody sleeps on it, so that an hour passes in seconds.

    `time` is the present in seconds, and `offset_ns` the Unix time at which `time` was zero.
    """

    def __init__(self, offset_ns: int = 0) -> None:
        self.time = 0.0
        self.offset_ns = offset_ns
        self._agenda: list[tuple[float, Callable[[], None]]] = []

    def call_at(self, moment: float, action: Callable[[], None]) -> None:
        """Run `action` when `time` reaches `moment`, even in the middle of a bus transfer."""
        bisect.insort(self._agenda, (moment, action), key=lambda entry: entry[0])

    def now(self) -> float:
        """Return `time`."""
        return self.time

    def sleep(self, seconds: float) -> None:
        """Move `time` forward, at once. An action that sleeps too makes this last longer."""
        end = self.time + seconds
        while self._agenda and self._agenda[0][0] <= end:
            moment, action = self._agenda.pop(0)
            self.time = max(self.time, moment)
            action()
        self.time = max(self.time, end)

    def unix_offset_ns(self) -> int:
        """Return `offset_ns`."""
        return self.offset_ns
