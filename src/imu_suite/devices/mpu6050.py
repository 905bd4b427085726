"""The MPU6050 driver: finds the chip, streams it, and recovers from whatever goes wrong.

    driver = Mpu6050(Mpu6050Settings(rate=200.0))
    while True:
        for sample in driver.read():
            ...

It has three stages. *Searching* looks for the chip and resets it; *configuring* sets it up and
reads that back; *streaming* drains the FIFO. After a fault the FIFO is restarted if that may be
enough, and otherwise the search begins again.
"""

import math
from collections.abc import Callable
from typing import Protocol

from imu_suite.devices._bus_load import check_bus_load
from imu_suite.devices._chip import Chip, Mode, explain_transfer
from imu_suite.devices._data_ready import GpioPin
from imu_suite.devices._decoder import Decoder
from imu_suite.devices._faults import Fault
from imu_suite.devices._fifo import FifoReader
from imu_suite.devices._parts import MPU6050
from imu_suite.devices._registers import RESET_SECONDS
from imu_suite.devices._screen import Frame, Screen
from imu_suite.devices.clock import Clock, SystemClock
from imu_suite.devices.i2c import Adapter
from imu_suite.devices.mpu6050_settings import Mpu6050Settings
from imu_suite.devices.mpu6050_status import DriverStatus, Gap
from imu_suite.sample import ImuSample

__all__ = ["DataReadyPin", "Mpu6050"]

_SEARCH_SECONDS = 0.1
_CHECK_SECONDS = 0.1
_RESET_MARGIN_SECONDS = 0.01
_SETTLE_SECONDS = 0.1
_SETTLE_DELAYS = 3
_WARNING_SECONDS = 5.0
_PIN_SILENCE_SECONDS = 1.0
_RATE_TOLERANCE = 0.005
# These leave the chip's configuration alone, so restarting the FIFO is tried first.
_PASSING_FAULTS = ("bus error", "misaligned", "overflow", "timing")


class DataReadyPin(Protocol):
    """A line that rises at each new sample."""

    def wait(self, timeout: float) -> float | None:
        """Return the clock's time at the newest edge, or None after `timeout` seconds without."""

    def close(self) -> None:
        """Release the line."""


class Mpu6050:
    """An MPU6050, or one of its relatives, on a Linux I2C bus.

    No fault of the bus or the chip raises. Each shows in `status`, and the samples that it cost
    are passed to `on_gap`. Settings that cannot work raise UserError at once.
    """

    def __init__(
        self,
        settings: Mpu6050Settings,
        *,
        adapter: Adapter | None = None,
        clock: Clock | None = None,
        pin: DataReadyPin | None = None,
        on_gap: Callable[[Gap], None] | None = None,
    ) -> None:
        self.settings = settings
        self.status = DriverStatus()
        self._adapter = adapter or Adapter.at(settings.device_path)
        self._clock = clock or SystemClock()
        self._on_gap = on_gap
        self._expiries: dict[str, float] = {}
        self._wanted = settings
        self._warn("bus load", self._check_bus_load(settings))
        if pin is None and settings.data_ready_line >= 0:
            pin = GpioPin(settings.data_ready_chip, settings.data_ready_line)
        self._pin = pin
        self._edge: float | None = None
        self._chip: Chip | None = None
        self._screens: dict[int, Screen] = {}
        self._stage: Callable[[], None] = self._search
        self._offset_ns = self._clock.unix_offset_ns()
        self._last_time = -math.inf
        self._gap_cause = self._gap_problem = ""
        self.due = self._last_edge = self._clock.now()
        """When `poll` next has work to do, on the clock."""

    def read(self) -> list[ImuSample]:
        """Wait, for about 0.1 s at most, and return the new samples, uncalibrated. May be none."""
        self._wait()
        return self.poll()

    def poll(self) -> list[ImuSample]:
        """Do what is due, without waiting, and return the new samples."""
        now = self._clock.now()
        for topic in [topic for topic, expiry in self._expiries.items() if expiry < now]:
            self._warn(topic, "")
        if self._wanted is not self.settings:
            self._take_up(self._wanted)
        if now < self.due and self._stage != self._stream:
            return []
        samples: list[ImuSample] = []
        self._samples = samples
        try:
            self._stage()
        except OSError as error:
            self._fail(explain_transfer(error))
        except Fault as fault:
            self._fail(fault)
        return samples

    def reconfigure(self, settings: Mpu6050Settings) -> None:
        """Change how the chip measures, at the cost of a short gap. Any thread may call this."""
        self._check_bus_load(settings)
        self._wanted = settings

    def close(self) -> None:
        """Release the bus and the pin."""
        self._disconnect()
        if self._pin is not None:
            self._pin.close()
            self._pin = None

    def _check_bus_load(self, settings: Mpu6050Settings) -> str:
        return check_bus_load(Mode(settings, MPU6050).rate, self._adapter.speed)

    def _take_up(self, settings: Mpu6050Settings) -> None:
        self.settings = settings
        self._warn("bus load", self._check_bus_load(settings))
        if self.status.streaming:
            self._gap_cause, self._gap_problem = "new settings", "the chip was set up afresh"
        self.status.streaming = False
        self._screens.clear()
        self._disconnect()

    def _wait(self) -> None:
        remaining = self.due - self._clock.now()
        if self._pin is None or self._stage != self._stream:
            if remaining > 0:
                self._clock.sleep(remaining)
            return
        if remaining > 0 and "data-ready pin" not in self.status.warnings:
            # Leave time for the edge to come; without one, the poll is only a little late.
            remaining = min(remaining + self._fifo.timeline.period / 2, _CHECK_SECONDS)
        self._edge = self._pin.wait(max(remaining, 0.0))
        if self._edge is not None:
            self._last_edge = self._edge
            self._warn("data-ready pin", "")
        elif self._clock.now() - self._last_edge > _PIN_SILENCE_SECONDS:
            self._warn(
                "data-ready pin", "the data-ready pin is silent, so polling: check INT's wire"
            )

    def _search(self) -> None:
        self._chip = Chip(self._adapter, self.settings)
        self._chip.reset()
        self._stage = self._configure
        self.due = self._clock.now() + RESET_SECONDS + _RESET_MARGIN_SECONDS

    def _configure(self) -> None:
        chip = self._chip
        assert chip is not None
        chip.configure()
        part, mode, status = chip.part, chip.mode, self.status
        status.chip = f"{part.name} (WHO_AM_I 0x{chip.chip_id:02x})"
        status.nominal_rate = mode.rate
        self._warn("chip", part.doubt and f"{status.chip}: {part.doubt}", _WARNING_SECONDS)
        if abs(mode.rate / self.settings.rate - 1) > _RATE_TOLERANCE:
            nearest = f"the chip's nearest rate to {self.settings.rate:g} Hz is {mode.rate:.4g} Hz"
            self._warn("rate", nearest, _WARNING_SECONDS)
        self._decoder = Decoder(self.settings, mode)
        self._screen = self._screens.setdefault(chip.chip_id, Screen(self.settings, part, mode))
        self._fifo = FifoReader(chip, self._clock)
        # The FIFO runs while the sensors settle, so that the first stamp is already a good one.
        settling = max(_SETTLE_SECONDS, _SETTLE_DELAYS * mode.accel_filter.delay)
        self._settled = self._clock.now() + settling
        self._restart()

    def _restart(self) -> None:
        assert self._chip is not None
        self._chip.check_configuration()
        self._screen.restart()
        self._fifo.restart()
        self._stage = self._stream
        self.due = self._last_edge = self._fifo.due
        self._next_check = self.due + _CHECK_SECONDS

    def _stream(self) -> None:
        chip, fifo = self._chip, self._fifo
        assert chip is not None
        edge, self._edge = self._edge, None
        first, frames = fifo.read(edge)
        now = self._clock.now()
        if now >= self._next_check:
            chip.check_configuration()
            self._next_check = now + _CHECK_SECONDS
        self.due = min(fifo.due, self._next_check)
        self._follow_date()
        for index, frame in enumerate(frames, first):
            if fifo.timeline.time_of(index) >= self._settled:
                for time, fresh in self._screen.admit(fifo.timeline.next_stamp(index), frame):
                    self._deliver(chip, time, fresh)

    def _deliver(self, chip: Chip, time: float, frame: Frame) -> None:
        status, period = self.status, self._fifo.timeline.period
        # One stamp serves both sensors. It is the gyro's, whose timing matters more to attitude.
        time = max(time - chip.mode.gyro_filter.delay, self._last_time + period / 2)
        sample = self._decoder.sample(round(time * 1e9) + self._offset_ns, frame)
        if not status.streaming:
            self._resume(sample, (time - self._last_time) / period)
        self._last_time = time
        clipping = self._decoder.clipping(frame)
        if clipping:
            status.clipped += 1
            for topic, advice in clipping.items():
                self._warn(topic, advice, _WARNING_SECONDS)
        scale = chip.part.thermometer
        status.temperature = frame[3] / scale[0] + scale[1] if scale else None
        status.measured_rate = 1 / period
        status.samples += 1
        status.last_sample = sample
        self._samples.append(sample)

    def _resume(self, sample: ImuSample, periods: float) -> None:
        status = self.status
        if status.last_sample is not None:
            lost = max(0, round(periods) - 1)
            gap = Gap(status.last_sample.stamp_ns, sample.stamp_ns, lost, self._gap_cause)
            status.gaps, status.lost, status.last_gap = status.gaps + 1, status.lost + lost, gap
            self._warn("gap", f"{gap}: {self._gap_problem}", _WARNING_SECONDS)
            if self._on_gap is not None:
                self._on_gap(gap)
        status.streaming, status.fault, status.problem = True, "", ""

    def _fail(self, fault: Fault) -> None:
        status = self.status
        first = status.streaming
        if first:
            self._gap_cause, self._gap_problem = fault.kind, str(fault)
        if fault.kind != status.fault:
            status.faults = {**status.faults, fault.kind: status.faults.get(fault.kind, 0) + 1}
        status.streaming, status.fault, status.problem = False, fault.kind, str(fault)
        self.due = self._clock.now()
        if first and fault.kind in _PASSING_FAULTS:
            self._stage = self._restart
            return
        self._disconnect()
        if not first:
            self.due += _SEARCH_SECONDS

    def _disconnect(self) -> None:
        # Reopened at each attempt, because a USB adapter comes back as a new device.
        if self._chip is not None:
            self._chip.connection.close()
        self._chip, self._stage = None, self._search

    def _follow_date(self) -> None:
        offset_ns = self._clock.unix_offset_ns()
        if offset_ns != self._offset_ns:
            step = (offset_ns - self._offset_ns) / 1e9
            message = f"the host's date was changed by {step:+.3f} s, and the stamps follow it"
            self._warn("date", message, _WARNING_SECONDS)
            self._offset_ns = offset_ns

    def _warn(self, topic: str, message: str, seconds: float = math.inf) -> None:
        """Set a warning, or clear it. The dictionary is replaced, for readers in other threads."""
        self._expiries.pop(topic, None)
        if message and seconds < math.inf:
            self._expiries[topic] = self._clock.now() + seconds
        if self.status.warnings.get(topic, "") != message:
            warnings = {**self.status.warnings, topic: message}
            self.status.warnings = {key: text for key, text in warnings.items() if text}
