"""Drains the FIFO in whole frames, and says when each was taken and when to come back."""

import struct

from imu_suite.devices._bus_load import RAISE_SPEED
from imu_suite.devices._chip import Chip
from imu_suite.devices._faults import Fault
from imu_suite.devices._registers import FRAME_BYTES, FRAME_FORMAT
from imu_suite.devices._timeline import Timeline
from imu_suite.devices.clock import Clock

_FRAME = struct.Struct(FRAME_FORMAT)
# The overflow flag is always set on some chips, so a FIFO this close to full counts as overflowed.
_MARGIN_FRAMES = 3
_LEAST_CHUNK_FRAMES = 8
_FASTEST_CLOCK = 1.05
_BATCH_SECONDS = 0.005
_RETRY_SECONDS = 0.0005
_MOST_RAGGED_COUNTS = 6
_SILENT_PERIODS = 2.5
_SILENT_SECONDS = 0.02
_EDGE_TOLERANCE = 0.0001  # s
_PROBE_EVERY = 8


class FifoReader:
    """Reads one configured chip. `due` is when to call `read` next, on the clock."""

    def __init__(self, chip: Chip, clock: Clock) -> None:
        self._chip = chip
        self._clock = clock
        self._room = chip.part.fifo_bytes // FRAME_BYTES - _MARGIN_FRAMES
        self._batch = max(1, int(_BATCH_SECONDS * chip.mode.rate))
        self.timeline = Timeline(1 / chip.mode.rate)
        self.due = self._last_growth = clock.now()
        self._taken = self._produced = self._ragged = self._polls = 0
        self._lateness = 0.0

    def restart(self) -> None:
        """Throw away what the FIFO holds, and start counting again."""
        self._chip.restart_fifo()
        self.timeline.restart()
        self.due = self._last_growth = self._clock.now()
        self._taken = self._produced = self._ragged = 0

    def read(self, edge: float | None) -> tuple[int, list[tuple[int, ...]]]:
        """Return the index of the first new frame, and the frames. Raises OSError or Fault.

        `edge` is when the data-ready pin last rose, if it is watched.
        """
        before = self._clock.now()
        waiting, remainder = divmod(self._count(), FRAME_BYTES)
        after = self._clock.now()
        self._check_room(waiting)
        first = self._taken
        if remainder:
            # Either a frame is being written just now, or the FIFO is out of step for good.
            self._ragged += 1
            if self._ragged > _MOST_RAGGED_COUNTS:
                raise Fault("misaligned", "the FIFO is out of step with its frames")
            self.due = after + _RETRY_SECONDS * self._ragged / _MOST_RAGGED_COUNTS
            return first, []
        self._ragged = 0
        self._observe(first + waiting, before, after, edge)
        # The chip keeps writing while we read, so a nearly full FIFO is drained in short steps.
        frames = min(waiting, max(_LEAST_CHUNK_FRAMES, self._room - waiting))
        data = self._take(frames, waiting, before) if frames else b""
        self._taken += frames
        self._lateness += 0.1 * (
            min(max(after - self.due, 0.0), self.timeline.period) - self._lateness
        )
        self.due = after if frames < waiting else self._plan(after, found=frames > 0)
        return first, list(_FRAME.iter_unpack(data))

    def _count(self) -> int:
        count = self._chip.fifo_count()
        if count > self._room * FRAME_BYTES:
            self._chip.check_scaling()  # A chip that has just gone reads as all ones.
        return count

    def _take(self, frames: int, waiting: int, counted_at: float) -> bytes:
        data = self._chip.read_frames(frames)
        arrived = (self._clock.now() - counted_at) * self._chip.mode.rate * _FASTEST_CLOCK + 1
        if waiting + arrived > self._room:
            # The host may have stalled between the count and the data.
            self._check_room(frames + self._count() // FRAME_BYTES)
        # The master acknowledges the bytes of a read, so a chip that drops out raises no error.
        self._chip.check_scaling()
        return data

    def _check_room(self, frames: int) -> None:
        if frames > self._room:
            lasts_ms = 1000 * self._room / self._chip.mode.rate
            raise Fault(
                "overflow",
                f"the FIFO, which lasts {lasts_ms:.0f} ms, overflowed because the host stalled or "
                f"the bus is too slow: if this repeats, {RAISE_SPEED}",
            )

    def _observe(self, produced: int, before: float, after: float, edge: float | None) -> None:
        period = self.timeline.period
        grew = produced > self._produced
        if grew:
            self._produced, self._last_growth = produced, after
        elif before - self._last_growth > _SILENT_PERIODS * period + _SILENT_SECONDS:
            self._chip.check_configuration()
            raise Fault("silent", "the chip answers but takes no samples: check its supply")
        try:
            self.timeline.observe(produced - 1, before - period, after)
            if grew and edge is not None and after - edge < period / 2:
                self._observe_edge(produced - 1, edge)
        except Fault:
            self._chip.check_configuration()  # A brown-out is the likelier cause, and the clearer.
            raise

    def _observe_edge(self, index: int, edge: float) -> None:
        # An edge that disagrees is noise on the wire, or belongs to a frame not yet in the FIFO.
        reach = min(3 * self.timeline.uncertainty + _RETRY_SECONDS, 0.75 * self.timeline.period)
        if abs(self.timeline.time_of(index) - edge) < reach:
            self.timeline.observe(index, edge - _EDGE_TOLERANCE, edge + _EDGE_TOLERANCE)

    def _plan(self, now: float, *, found: bool) -> float:
        """Come back just after the next frame, which also keeps testing when that is."""
        timeline = self.timeline
        step = max(timeline.period / 10, _RETRY_SECONDS)
        margin = 1.5 * timeline.uncertainty
        if found:
            self._polls += 1
            if self._polls % _PROBE_EVERY == 0 or margin > step:
                # Only a poll that comes too early can show that the chip is running late.
                margin = -margin / 2 - self._lateness
        soonest = now + (0.0 if found else min(step, max(timeline.uncertainty, _RETRY_SECONDS)))
        if not found and margin > step:
            margin = -margin / 2
        return max(timeline.time_of(self._taken + self._batch - 1) + margin, soonest)
