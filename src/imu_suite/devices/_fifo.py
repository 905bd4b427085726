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
_MOST_RAGGED_COUNTS = 6
_SILENT_PERIODS = 2.5
_SILENT_SECONDS = 0.02

# While a frame's time is in doubt, polls come a tenth of a period apart, within these limits in s.
_SHORTEST_STEP = 0.0005
_LONGEST_STEP = 0.002
_MARGIN_SIGMAS = 1.5
_PROBE_EVERY = 8
_LATENESS_GAIN = 0.1
_COUNT_ATTEMPTS = 3
_EDGE_TOLERANCE = 0.0001  # s


class FifoReader:
    """Reads one configured chip. `due` is when to call `read` next, on the clock."""

    def __init__(self, chip: Chip, clock: Clock) -> None:
        self._chip = chip
        self._clock = clock
        rate = chip.mode.rate
        self._room = chip.part.fifo_bytes // FRAME_BYTES - _MARGIN_FRAMES
        self._batch = max(1, int(_BATCH_SECONDS * rate))
        self._step = min(max(0.1 / rate, _SHORTEST_STEP), _LONGEST_STEP)
        self._lateness = 0.0
        self.timeline = Timeline(1 / rate)
        self._start_counting()

    def _start_counting(self) -> None:
        self.due = self._last_growth = self._clock.now()
        self._taken = self._produced = self._ragged = self._polls = 0
        self._empty_at: float | None = None

    def restart(self) -> None:
        """Throw away what the FIFO holds, and start counting again."""
        self._chip.restart_fifo()
        self.timeline.restart()
        self._start_counting()

    def read(self, edge: float | None) -> tuple[int, list[tuple[int, ...]]]:
        """Return the index of the first new frame, and the frames. Raises OSError or Fault.

        `edge` is when the data-ready pin last rose, if it is watched.
        """
        before, count, after = self._timed_count()
        waiting, remainder = divmod(count, FRAME_BYTES)
        self._check_room(waiting)
        first = self._taken
        if remainder:
            # Either a frame is being written just now, or the FIFO is out of step for good.
            self._ragged += 1
            if self._ragged > _MOST_RAGGED_COUNTS:
                raise Fault("misaligned", "the FIFO is out of step with its frames")
            self.due = after + _SHORTEST_STEP * self._ragged / _MOST_RAGGED_COUNTS
            return first, []
        self._ragged = 0
        self._observe(first + waiting, before, after, edge)
        # The chip keeps writing while we read, so a nearly full FIFO is drained in short steps.
        frames = min(waiting, max(_LEAST_CHUNK_FRAMES, self._room - waiting))
        data = self._take(frames, waiting, before) if frames else b""
        self._taken += frames
        lateness = min(max(after - self.due, 0.0), self.timeline.period)
        self._lateness += _LATENESS_GAIN * (lateness - self._lateness)
        self.due = after if frames < waiting else self._plan(after, found=frames > 0)
        return first, list(_FRAME.iter_unpack(data))

    def _timed_count(self) -> tuple[float, int, float]:
        """Return the count between two times. The first stamp needs these to be close."""
        for _ in range(_COUNT_ATTEMPTS):
            before, count, after = self._clock.now(), self._count(), self._clock.now()
            if self._produced or after - before < _LONGEST_STEP:
                break
        return before, count, after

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
        """Tell the timeline, once for each new frame, between which times it came."""
        period, new = self.timeline.period, produced - self._produced
        if new <= 0:
            self._empty_at = before
            if before - self._last_growth > _SILENT_PERIODS * period + _SILENT_SECONDS:
                self._chip.check_configuration()
                raise Fault("silent", "the chip answers but takes no samples: check its supply")
            return
        earliest, latest = before - period, after
        if self._empty_at is not None and new == 1:
            earliest = max(earliest, self._empty_at)
        elif self._empty_at is not None and not self._produced:
            # A stall before the first frame: this pins down the far end of the backlog too.
            self.timeline.observe(0, self._empty_at, self._empty_at + period + self._step)
        # An edge that disagrees is noise on the wire, or belongs to another frame.
        if edge is not None and max(earliest, after - period / 2) < edge < latest:
            earliest, latest = edge - _EDGE_TOLERANCE, edge + _EDGE_TOLERANCE
        self._produced, self._last_growth, self._empty_at = produced, after, None
        try:
            self.timeline.observe(produced - 1, earliest, latest)
        except Fault:
            self._chip.check_configuration()  # A brown-out is the likelier cause, and the clearer.
            raise

    def _plan(self, now: float, *, found: bool) -> float:
        """Come back just after the next frame, which also keeps testing when that is."""
        if not self._produced:
            return now + self._step
        index = self._taken + self._batch - 1
        expected = self.timeline.time_of(index)
        margin = _MARGIN_SIGMAS * self.timeline.uncertainty_of(index)
        in_doubt = margin > self._step
        if not found:
            return max(
                now + (self._step if in_doubt else _SHORTEST_STEP), expected - margin * in_doubt
            )
        self._polls += 1
        if in_doubt or self._polls % _PROBE_EVERY == 0:
            # Only a poll that comes too early can show that the chip is running late.
            return expected - margin / 2 - self._lateness
        return expected + margin
