"""The phases and events of a rocket's flight, from an IMU and, optionally, a barometer."""

from math import hypot, isfinite
from typing import Literal, NamedTuple

from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation._flight.apogee import MAX_SCATTER, Apogee, ApogeeFinder
from imu_suite.estimation._flight.ascent import Ascent
from imu_suite.estimation._flight.barometer import Barometer, Fit
from imu_suite.estimation._flight.landing import LandingFinder
from imu_suite.estimation._flight.pad import Block, BlockAverager, Pad, is_resting
from imu_suite.estimation._flight.settings import FlightSettings
from imu_suite.estimation._flight.track import Track
from imu_suite.estimation.base import Estimator
from imu_suite.sample import GRAVITY, NS_PER_SECOND, ImuSample, Quaternion, Vector

__all__ = ["Flight", "FlightEvent", "FlightSettings", "FlightTracker"]

Phase = Literal["pad", "boost", "coast", "descent", "landed"]

_LONGEST_GAP = 10.0  # s that a gap counts for, which outlasts every window
_PAD_MEMORY = 1.0  # s in which speed gained by handling is forgotten
_GROUNDED_TIME = 1.0  # s of 1 g that show a rocket is not flying
_HANGING_TIME = 3.0  # s of 1 g that show a parachute is out
_STATIC_SPEED = 50.0  # m/s under which the airflow leaves the static pressure nearly true
_PRESSURE_CLIMB_SHARE = 0.25  # of the IMU's height: a barometer that shows less is blocked
_SINK_SPEED = 2.0  # m/s, slower than any parachute
_ALOFT_SHARE = 0.25  # of the height at apogee
_TUMBLE_RATE = 4.0  # rad/s, after which the IMU's height is lost


class FlightEvent(NamedTuple):
    """Something that happens once in a flight."""

    name: str
    """launch, burnout, apogee, landing or launch_cancelled."""
    stamp_ns: int
    """When it happened."""
    detected_ns: int
    """When it was known."""
    height: float
    """Above the pad, m."""
    vertical_speed: float
    """m/s, when it was known."""
    source: str = "imu"
    """imu or pressure."""
    reliable: bool = True
    note: str = ""
    """Why it is unreliable, or why the launch was cancelled."""


class Flight(NamedTuple):
    """The rocket's state at one sample."""

    stamp_ns: int
    phase: Phase
    events: tuple[FlightEvent, ...]
    """Those that this sample made known."""
    acceleration: float
    """The magnitude of the specific force, m/s²."""
    tilt: float
    """Of the nose from the vertical, rad. Zero until the thrust has shown where the nose is."""
    vertical_speed: float
    """Upwards, m/s."""
    height: float
    """Above the pad, m."""
    height_reliable: bool
    """False once the IMU has clipped, skipped or tumbled, unless the barometer stands in."""
    orientation: Quaternion
    """The rocket's axes, z along the nose, to the world's, z up."""
    rate: Vector
    """In the rocket's axes, rad/s."""


class FlightTracker(Estimator[FlightSettings, Flight]):
    """Follows one flight, from the pad to the ground; `reset` arms it for another."""

    pressures_used = 0
    """How many pressures have fallen within the IMU's time."""

    def add_pressure(self, stamp_ns: int, pressure: float) -> None:
        """Take a static pressure in Pa, stamped on the IMU's clock. It may come early or late."""
        if isfinite(pressure) and pressure > 0.0:
            self._barometer.add(stamp_ns, pressure)
        else:
            self._warn_once("pressure", "dropping pressures that are not positive numbers")

    def status(self) -> dict[str, object]:
        return super().status() | {
            "phase": self._phase,
            "aligned": self._aligned,
            "height": self._track.height,
            "vertical_speed": self._track.speed,
            "gyro_bias": self._pad.gyro_bias,
            "pressures_used": self.pressures_used,
            "launches_cancelled": self._cancelled,
        }

    def problem(self) -> str:
        if self._phase == "pad":
            return "" if self._aligned else "armed, but not yet at rest on the pad"
        return self._ascent.fault() if self._ascent else ""

    def _derive(self) -> None:
        self._launch_force = self.settings.launch_threshold_g * GRAVITY

    def _start(self) -> None:
        self._phase: Phase = "pad"
        self._now = 0.0
        self._stamp_ns: int | None = None
        self._events: list[FlightEvent] = []
        self._cancelled = 0
        self._blocks = BlockAverager()
        self._pad = Pad()
        self._aligned = False
        self._track = Track()
        self._ascent: Ascent | None = None
        self._apogee = ApogeeFinder()
        self._landing = LandingFinder()
        self._barometer = Barometer()
        self._fit: Fit | None = None
        self._following = False
        self._tumbled = False
        self._phase_start = 0.0
        self._top_height = 0.0

    def _advance(self, sample: ImuSample, dt: float) -> Flight:
        accel, gyro, track = sample.accel, sample.gyro, self._track
        if not dt and self._stamp_ns is not None:
            self._skip((sample.stamp_ns - self._stamp_ns) / NS_PER_SECOND)
        self._stamp_ns = sample.stamp_ns
        self._now = now = self._now + dt
        force = hypot(*accel)
        block = self._blocks.step(now, dt, accel, gyro)
        track.turn(gyro, self._pad.gyro_bias, dt)
        if count := self._barometer.advance(sample.stamp_ns, now):
            self.pressures_used += count
            if self._phase in ("coast", "descent"):
                self._fit_pressure()
        if block:
            height = self._barometer.height(now)
            self._landing.step(block, self._pad.gyro_bias, height)
            if height is None:
                self._fit, self._following = None, False

        if self._phase == "pad":
            self._wait(sample, dt, force, block)
        elif self._phase == "descent":
            self._descend(accel, dt)
        elif self._phase != "landed" and self._ascent:
            self._ascend(self._ascent, sample, dt, block)

        events = tuple(self._events)
        self._events.clear()
        flying = self._phase != "pad"
        return Flight(
            sample.stamp_ns,
            self._phase,
            events,
            force,
            track.tilt,
            track.speed if flying else 0.0,
            track.height if flying else 0.0,
            not flying or self._following or self._imu_height_holds(),
            track.orientation,
            quaternion.rotate(quaternion.conjugate(track.mounting), track.rate),
        )

    def _skip(self, gap: float) -> None:
        self._now += min(gap, _LONGEST_GAP)
        self._blocks = BlockAverager()
        if self._phase == "pad":
            self._aligned, self._ascent = False, None
            self._pad.forget_pose()
            self._track.stop(0.0)
        elif self._phase == "descent":
            self._tumbled = True
        elif self._phase != "landed" and self._ascent:
            self._ascent.skipped = True

    def _wait(self, sample: ImuSample, dt: float, force: float, block: Block | None) -> None:
        pad, track, now = self._pad, self._track, self._now
        if not self._aligned:
            track.align(pad.guess(sample.accel))
        track.climb(sample.accel, pad.gravity, dt, attitude_lost=False)
        if force <= self._launch_force:
            self._ascent = None
            track.speed = track.imu_speed = track.speed * _PAD_MEMORY / (_PAD_MEMORY + dt)
            track.height = 0.0
            if block and is_resting(block):
                pad.learn(block)
                track.align(pad.force)
                track.stop(0.0)
                self._aligned = True
            return
        ascent = self._ascent or Ascent(now, self.settings, pad.force, seen=dt > 0.0)
        self._ascent = ascent
        ascent.step(now, dt, sample.accel, sample.gyro, track)
        if ascent.lifts(now, self.settings, track.up):
            track.point_nose(track.up)
            self._barometer.zero(ascent.start)
            self._enter("boost", "launch", ascent.start, 0.0)

    def _ascend(self, ascent: Ascent, sample: ImuSample, dt: float, block: Block | None) -> None:
        track, now, settings = self._track, self._now, self.settings
        track.climb(sample.accel, self._pad.gravity, dt, attitude_lost=ascent.gyro.clipped)
        ascent.step(now, dt, sample.accel, sample.gyro, track)
        self._top_height = max(self._top_height, track.height)
        still = min(self._landing.still_time, now - ascent.start) >= _GROUNDED_TIME
        held = ascent.supported_time >= _GROUNDED_TIME and not ascent.is_beyond_doubt(settings)
        if self._phase == "boost":
            ascent.find_nose(now, track)
            ended = ascent.burnout(now, dt, quaternion.dot(sample.accel, track.nose), settings)
            if ended is None and track.imu_speed < 0.0 and not ascent.pinned:
                ended = now
            if still or held:
                self._cancel("no flight followed")
            elif ended is not None and not ascent.is_flight(settings):
                self._cancel(f"it reached only {ascent.top_speed:.1f} m/s, under min_speed")
            elif ended is not None:
                self._enter("coast", "burnout", ended, track.height - track.speed * (now - ended))
            return
        if held and now - ascent.supported_time < self._phase_start + _GROUNDED_TIME:
            self._cancel("no coast followed")
            return
        if block:
            self._apogee.step_block(block, track.nose)
        fault = ascent.fault()
        apogee = self._apogee.decide(
            now, track.imu_speed, ascent.top_speed, self._fit, trusted=not fault
        )
        hanging = max(ascent.supported_time, self._landing.still_time)
        if apogee is None and hanging >= _HANGING_TIME:
            apogee = self._apogee.overdue(now - hanging, self._fit)
            fault = fault or "the climb ended unseen"
        if apogee:
            self._reach(apogee, fault)

    def _reach(self, apogee: Apogee, fault: str) -> None:
        height, note = self._top_height, ""
        if apogee.source == "pressure" and self._fit:
            height = self._fit.height + self._fit.speed**2 / (2.0 * GRAVITY)
        elif fault:
            note = f"unreliable: {fault}"
            self._tumbled = True
            self._warn(f"the apogee is unreliable: {fault}, and no barometer stood in")
        self._top_height = max(self._top_height, height)
        time = max(apogee.time, self._phase_start)
        self._enter("descent", "apogee", time, height, apogee.source, note)

    def _descend(self, accel: Vector, dt: float) -> None:
        track = self._track
        self._tumbled = self._tumbled or hypot(*track.rate) > _TUMBLE_RATE
        if self._following:
            track.glide(dt)
        else:
            track.climb(accel, self._pad.gravity, dt, attitude_lost=False)
            track.height = min(track.height, self._top_height)
        # A lost attitude only loses lift, so a drifting height runs out early and blocks nothing.
        sinking = track.speed < -_SINK_SPEED and (self._following or track.height > 0.0)
        if sinking and not self._following and track.height > _ALOFT_SHARE * self._top_height:
            self._landing.note_aloft()
        time = self._landing.touchdown(self._now, self.settings.landing_time, sinking=sinking)
        if time is not None:
            source = "pressure" if self._following else "imu"
            track.stop(self._fit.height if self._fit else 0.0)
            self._enter("landed", "landing", max(time, self._phase_start), track.height, source)

    def _fit_pressure(self) -> None:
        barometer, track, ascent = self._barometer, self._track, self._ascent
        barometer.anchor(track.height)
        fit = barometer.fit(self._phase_start, ballistic=self._phase == "coast")
        if fit is None and self._phase == "descent":
            fit = barometer.fit(0.0, ballistic=True)  # too soon after apogee for a line
        if barometer.top_height < _PRESSURE_CLIMB_SHARE * self._top_height:
            fit = None
        last, self._fit = self._fit, fit
        if self._phase == "descent":
            self._landing.step_height(self._now, fit.height if fit else None)
            self._following = fit is not None
        elif fit and ascent:
            self._apogee.step_fit(fit)
            slow = abs(track.imu_speed) < _STATIC_SPEED or bool(ascent.fault())
            self._following = slow and fit.scatter < MAX_SCATTER
            if not ascent.fault():
                fit = fit._replace(speed=track.imu_speed)  # the better of the two while climbing
        else:
            self._following = False
        if fit and last and self._following:
            track.follow(fit, fit.time - last.time)

    def _imu_height_holds(self) -> bool:
        return not (self._tumbled or (self._ascent and self._ascent.fault()))

    def _cancel(self, reason: str) -> None:
        self._enter("pad", "launch_cancelled", self._now, 0.0, note=reason)
        self._cancelled += 1
        self._ascent, self._fit, self._following = None, None, False
        self._apogee = ApogeeFinder()
        self._top_height = 0.0
        self._track.stop(0.0)

    def _enter(
        self,
        phase: Phase,
        name: str,
        time: float,
        height: float,
        source: str = "imu",
        note: str = "",
    ) -> None:
        """Begin `phase` with the event `name`, which happened at `time` on the tracker's clock."""
        self._phase, self._phase_start = phase, time
        detected_ns = self._stamp_ns or 0
        stamp_ns = detected_ns - round((self._now - time) * NS_PER_SECOND)
        reliable = not note.startswith("unreliable")
        speed = self._track.speed
        event = FlightEvent(name, stamp_ns, detected_ns, height, speed, source, reliable, note)
        self._events.append(event)
