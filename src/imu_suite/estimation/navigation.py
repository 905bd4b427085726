"""Position, velocity and attitude on the rotating Earth, from an IMU and whatever aids it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from imu_suite.errors import UserError
from imu_suite.estimation._navigation.aids import AidingCounts, Fix, LidarScan
from imu_suite.estimation._navigation.blocks import BLOCK_SECONDS, Array, BlockCutter
from imu_suite.estimation._navigation.output import Outlook
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.timeline import Timeline
from imu_suite.estimation._navigation.vehicle import Vehicle
from imu_suite.estimation.base import Estimator
from imu_suite.estimation.gate import GateSettings
from imu_suite.estimation.geodesy import Geodetic, LocalFrame, geodetic_from_ecef
from imu_suite.sample import NS_PER_SECOND, ImuSample, Quaternion, Vector
from imu_suite.settings import declarations

__all__ = ["AidingCounts", "Fix", "LidarScan", "NavigationSettings", "NavigationState", "Navigator"]

HEADING_KNOWN_SIGMA = math.radians(10.0)
UNAIDED_SECONDS = 5.0


class NavigationState(NamedTuple):
    """The state of the vehicle's centre."""

    stamp_ns: int
    position: Vector
    """ECEF, m."""
    velocity: Vector
    """Over the ground, in ECEF axes, m/s."""
    attitude: Quaternion
    """Vehicle to ECEF."""
    rate: Vector
    """Against the Earth, in vehicle axes, without the gyro's errors, rad/s."""
    covariance: Array
    """(9, 9), of position, velocity and attitude, each in the east, north and up of the spot."""
    rate_variance: float
    """Of each axis of `rate`, (rad/s)²."""
    accel_bias: Vector
    """In sensor axes, m/s²."""
    gyro_bias: Vector
    """In sensor axes, rad/s."""
    resting: bool
    unaided_time: float
    """Seconds since a measurement, or rest, last corrected the estimate."""
    local_frame: LocalFrame
    """The east-north-up frame at `origin`, or at the first position."""

    @property
    def place(self) -> Geodetic:
        """Latitude, longitude and altitude."""
        return geodetic_from_ecef(self.position)

    @property
    def local_pose(self) -> tuple[Vector, Quaternion]:
        """Position and attitude in `local_frame`."""
        return self.local_frame.position(self.position), self.local_frame.attitude(self.attitude)

    @property
    def heading_known(self) -> bool:
        """Whether the heading is good to 10°. Until then it is a guess."""
        return bool(self.covariance[8, 8] < HEADING_KNOWN_SIGMA**2)


class Navigator(Estimator[NavigationSettings, NavigationState]):
    """Strapdown navigation in ECEF under an error-state Kalman filter.

    `step` gives a state for each IMU sample once a position is known, from the settings or a fix.
    Hand measurements to `aid` as they come: each is applied at its own stamp.
    """

    def aid(self, measurement: Fix | LidarScan) -> None:
        """Take a measurement: ahead of the IMU's stamps, or up to `max_delay` behind them."""
        if isinstance(measurement, Fix):
            valid = measurement.is_valid()
        else:
            beams = len(self._vehicle.beams)
            valid = len(measurement.ranges) == len(measurement.speeds) == beams
            if not valid:
                self._warn_once(
                    "beams",
                    f"ignoring lidar scans of {len(measurement.ranges)} beams, "
                    f"because lidar_beams gives the directions of {beams}",
                )
        if valid:
            self._timeline.add_aid(measurement)
        else:
            self._timeline.refuse()

    def run_aided(
        self, samples: Iterable[ImuSample], measurements: Iterable[Fix | LidarScan]
    ) -> Iterator[NavigationState]:
        """The states from `samples`, aided by `measurements` in the order of their stamps."""
        queue = iter(measurements)
        waiting = next(queue, None)
        horizon_ns = math.inf
        for sample in samples:
            stamp_ns = sample.stamp_ns or sample.arrival_ns
            # One corrupt stamp far ahead must not use up the measurements.
            due_ns = min(stamp_ns, horizon_ns)
            horizon_ns = stamp_ns + round(self.settings.max_gap * NS_PER_SECOND)
            while waiting is not None and waiting.stamp_ns <= due_ns:
                self.aid(waiting)
                waiting = next(queue, None)
            if (state := self.step(sample)) is not None:
                yield state

    @property
    def counts(self) -> AidingCounts:
        """What became of the measurements since the last start."""
        return self._timeline.counts

    @property
    def clock_offset(self) -> float:
        """Seconds by which the IMU's stamps seem to be later than those of the fixes."""
        return self._outlook.clock_offset if self._outlook else 0.0

    def configure(self, settings: NavigationSettings) -> None:
        """Change the settings of the gate. The estimate is built on the others, which must stay."""
        before = getattr(self, "settings", settings)
        for name in declarations(NavigationSettings).keys() - declarations(GateSettings).keys():
            if getattr(before, name) != getattr(settings, name):
                raise UserError(f"{name} cannot change while navigating")
        super().configure(settings)

    def status(self) -> dict[str, object]:
        """The gate's counters, the aiding counts, and the state of the estimate."""
        status = super().status() | dataclasses.asdict(self.counts)
        if state := self._latest:
            variances = state.covariance.diagonal()
            status |= {
                "heading_known": state.heading_known,
                "resting": state.resting,
                "horizontal_sigma": math.sqrt(variances[0] + variances[1]),
                "heading_sigma_deg": math.degrees(math.sqrt(variances[8])),
                "accel_bias": state.accel_bias,
                "gyro_bias": state.gyro_bias,
                "clock_offset": self.clock_offset,
                "origin": tuple(state.local_frame.origin),
            }
        return status

    def problem(self) -> str:
        """What navigation lacks now."""
        if self._timeline.is_on_another_clock():
            return "the stamps of the fixes or scans are far from the IMU's: are they on one clock?"
        if self._latest is None:
            return "waiting for a fix, or set initial_position"
        if not self._latest.heading_known:
            return "heading not known yet: accelerate or turn while fixes arrive"
        if self._latest.unaided_time > UNAIDED_SECONDS:
            return f"no aiding for {self._latest.unaided_time:.0f} s: the position is drifting"
        return ""

    def _derive(self) -> None:
        self._vehicle = Vehicle(self.settings)

    def _start(self) -> None:
        self._cutter = BlockCutter(self.settings)
        self._timeline = Timeline(self.settings, self._vehicle)
        origin = self.settings.origin or self.settings.initial_position
        self._local_frame = LocalFrame(origin) if origin else None
        self._outlook: Outlook | None = None
        self._latest: NavigationState | None = None
        self._after_gap: ImuSample | None = None
        self._last_ns = self._aided_ns = self._updates = 0

    def _advance(self, sample: ImuSample, dt: float) -> NavigationState | None:
        self._integrate(sample, dt)
        bank = self._timeline.bank
        if bank is None or not bank.located:
            return None
        outlook = self._outlook
        if outlook is None or outlook.bank is not bank:
            outlook = self._outlook = Outlook(bank, self._vehicle)
            self._note_aiding(bank.counts, sample.stamp_ns)
        (position, velocity, attitude), rate = outlook.vehicle_after(
            self._cutter.increment, sample.gyro
        )
        if self._local_frame is None:
            self._local_frame = LocalFrame(geodetic_from_ecef(position))
        self._latest = NavigationState(
            sample.stamp_ns,
            position,
            velocity,
            attitude,
            rate,
            outlook.covariance,
            outlook.gyro_bias_variance + self.settings.gyro_noise**2 / (dt or BLOCK_SECONDS),
            outlook.accel_bias,
            outlook.gyro_bias,
            bank.filters[0].resting,
            (sample.stamp_ns - self._aided_ns) / NS_PER_SECOND,
            self._local_frame,
        )
        return self._latest

    def _integrate(self, sample: ImuSample, dt: float) -> None:
        cutter, timeline = self._cutter, self._timeline
        # A gap is believed only when the next sample confirms it: it may be one corrupt stamp.
        resumed, self._after_gap = self._after_gap, None
        if resumed is not None and sample.stamp_ns > resumed.stamp_ns:
            if cutter.increment.duration:
                timeline.add_block(cutter.cut(self._last_ns))
            gap = (resumed.stamp_ns - self._last_ns) / NS_PER_SECOND
            timeline.add_block(cutter.begin(resumed, gap))
            self._last_ns = resumed.stamp_ns
        if timeline.bank is None:
            timeline.add_block(cutter.begin(sample))
        elif not dt:
            self._after_gap = sample
            return
        elif block := cutter.add(sample, dt):
            timeline.add_block(block)
        self._last_ns = sample.stamp_ns

    def _note_aiding(self, counts: AidingCounts, stamp_ns: int) -> None:
        updates = counts.fixes_used + counts.ranges_used + counts.speeds_used + counts.rest_updates
        if updates != self._updates or self._latest is None:
            self._updates, self._aided_ns = updates, stamp_ns
        if counts.recoveries:
            self._warn_once(
                "recovery",
                "the aiding kept contradicting the estimate, which gave way: if this "
                "recurs, check the IMU's units and stamps, and the uncertainty of the aiding",
            )
