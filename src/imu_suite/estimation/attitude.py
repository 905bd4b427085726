"""Attitude from an accelerometer and a gyro, and heading from a magnetometer if there is one."""

from math import degrees, hypot, inf, pi, radians
from typing import NamedTuple

import numpy as np

from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation._attitude import settings as derived
from imu_suite.estimation._attitude.filter import AttitudeFilter
from imu_suite.estimation._attitude.heading import Heading, bearing_offset
from imu_suite.estimation._attitude.kalman import TiltKalman
from imu_suite.estimation._attitude.lowpass import GravityLowPass
from imu_suite.estimation._attitude.rest import weighs_like_gravity
from imu_suite.estimation._attitude.settings import AttitudeSettings
from imu_suite.estimation._attitude.terms import USE, add, subtract
from imu_suite.estimation.base import Estimator
from imu_suite.sample import GRAVITY, Covariance, ImuSample, Quaternion, Vector, new_tuple

__all__ = ["Attitude", "AttitudeEstimator", "AttitudeSettings", "stateless_orientation"]

# A magnetometer is missed after this long, s.
_MAG_PATIENCE = 2.0
_NO_FIELD = "use_mag is set but no field arrives: yaw follows the gyro alone"
# How far the sensor is taken to have turned, unseen, in a gap.
_GAP_SIGMA = radians(10.0)
_TOO_MANY_GAPS = 3
_TOO_SLOW = (
    "samples come more than max_gap apart, so tilt is the accelerometer's and yaw stands still: "
    "raise the rate, or max_gap"
)
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Attitude(NamedTuple):
    stamp_ns: int
    orientation: Quaternion
    """From the sensor's axes to those of `world_frame`."""
    covariance: Covariance
    """Of the error as a turn about the world's x, y and z, rad² by rows; all zero if unknown."""
    rate: Vector
    """Angular rate less the bias, rad/s."""
    accel: Vector
    """As measured, or less gravity with `remove_gravity_vector`, m/s²."""
    at_rest: bool
    rejecting: bool
    """The acceleration is not being taken for gravity."""
    sample: ImuSample
    """The input."""


def stateless_orientation(sample: ImuSample, settings: AttitudeSettings) -> Quaternion:
    """The attitude that one sample's acceleration shows, and its field with `use_mag`."""
    upright = quaternion.from_gravity(sample.accel)
    field = _level_field(upright, sample.mag, settings) if settings.use_mag else None
    north = None if field is None else bearing_offset(field)
    return quaternion.multiply(derived.world_turn(settings, north), upright)


def _level_field(
    upright: Quaternion, mag: Vector | None, settings: AttitudeSettings
) -> Vector | None:
    if mag is None or not any(mag):
        return None
    hard_iron = (settings.mag_bias_x, settings.mag_bias_y, settings.mag_bias_z)
    return quaternion.rotate(upright, subtract(mag, hard_iron))


class AttitudeEstimator(Estimator[AttitudeSettings, Attitude]):
    """Gives an attitude for every sample from the first on, starting with yaw zero."""

    _filter: AttitudeFilter | None = None

    def status(self) -> dict[str, object]:
        status = super().status() | {"filter": self.settings.filter}
        if self._filter is None:
            return status
        status |= {
            "at_rest": self._at_rest,
            "bias_learnt_at_rest": self._filter.leveller.rest.has_rested,
            "gyro_bias_dps": tuple(map(degrees, self._filter.bias)),
            "acceleration_rejected": self._rejecting,
            "gyro_clipped_samples": self._filter.clipped_samples,
            "realignments": self._filter.leveller.realignments,
        }
        if self.settings.use_mag:
            status["magnetometer_rejected"] = self._heading.disturbed
        return status

    def problem(self) -> str:
        if self._filter is None:
            return ""
        if self._gaps_in_a_row >= _TOO_MANY_GAPS and self._filter.leveller.since_loss == 0.0:
            return _TOO_SLOW
        if self._filter.leveller.has_just_lost():
            return "the gyro clipped or samples were missing: yaw may be off"
        if self._filter.leveller.starting and self._rejecting:
            return "waiting to feel gravity: falling, under thrust, or not in m/s²"
        if self.settings.use_mag and self._time_without_mag > _MAG_PATIENCE:
            return _NO_FIELD
        if self.settings.use_mag and self._heading.disturbed:
            return "the magnetic field is disturbed: yaw follows the gyro alone"
        return ""

    def _derive(self) -> None:
        settings = self.settings
        variance = settings.orientation_stddev**2
        self._covariance: Covariance = (variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, variance)
        self._gravity = -GRAVITY if settings.world_frame == "ned" else GRAVITY
        if self._filter is None:
            return
        if settings.stateless or (settings.filter == "kalman") != (self._kalman is not None):
            self._start()
            return
        self._filter.retune(derived.tuning(settings))
        self._turn_world(self._filter, at_once=True)
        self._report_covariance()

    def _start(self) -> None:
        self._filter = None
        self._kalman: TiltKalman | None = None
        self._heading = Heading()
        self._at_rest = self._rejecting = False
        self._time_without_mag = 0.0
        self._block_time = 0.0
        self._disruptions = self._gaps_in_a_row = 0
        self._mag: Vector | None = None

    def _advance(self, sample: ImuSample, dt: float) -> Attitude:
        settings, running, accel = self.settings, self._filter, sample.accel
        if settings.stateless:
            orientation, rate = stateless_orientation(sample, settings), sample.gyro
        else:
            if running is None:
                running = self._begin(sample)
            elif not dt:
                self._cross_gap(running, accel)
            block_ended = running.step(accel, sample.gyro, dt)
            if settings.use_mag:
                self._follow_field(running, sample.mag, dt, block_ended)
            if block_ended:
                self._at_rest = running.leveller.rest.at_rest
                self._rejecting = running.leveller.judge.verdict != USE
                self._report_covariance()
            orientation, rate = running.orientation, running.rate
        if settings.remove_gravity_vector:
            accel = add(accel, quaternion.vertical(orientation), -self._gravity)
        # Calling Attitude would add a tenth to the cost of a sample.
        attitude: Attitude = new_tuple(
            Attitude,
            (
                sample.stamp_ns,
                orientation,
                self._covariance,
                rate,
                accel,
                self._at_rest,
                self._rejecting,
                sample,
            ),
        )
        return attitude

    def _begin(self, sample: ImuSample) -> AttitudeFilter:
        settings = self.settings
        sigma = derived.bias_sigma(settings)
        self._kalman = TiltKalman(sigma) if settings.filter == "kalman" else None
        corrector = self._kalman or GravityLowPass(sigma)
        self._filter = AttitudeFilter(derived.tuning(settings), corrector, sample.accel)
        self._turn_world(self._filter, at_once=True)
        self._report_covariance()
        return self._filter

    def _cross_gap(self, running: AttitudeFilter, accel: Vector) -> None:
        # The filter's own time stands still in a gap, so a stream of them would freeze it.
        self._gaps_in_a_row = self._gaps_in_a_row + 1 if running.leveller.since_loss == 0.0 else 1
        running.leveller.note_loss(_GAP_SIGMA)
        if self._gaps_in_a_row >= _TOO_MANY_GAPS:
            self._warn_once("slow", _TOO_SLOW)
            if weighs_like_gravity(accel):
                running.take_for_gravity(accel)

    def _follow_field(
        self, running: AttitudeFilter, mag: Vector | None, dt: float, block_ended: bool
    ) -> None:
        heading, leveller = self._heading, running.leveller
        self._block_time += dt
        self._time_without_mag += dt
        if mag is not None and 0.0 < hypot(*mag) < inf:
            self._mag, self._time_without_mag = mag, 0.0
        elif self._time_without_mag > _MAG_PATIENCE:
            self._warn_once("mag", _NO_FIELD)
        if not block_ended and (heading.found or mag is None):
            return
        if leveller.disruptions > self._disruptions:
            self._disruptions = leveller.disruptions
            heading.lose(field_too=leveller.starting)
        field = _level_field(running.upright(), self._mag, self.settings)
        speed = hypot(*running.rate)
        jumped = heading.update(field, self._block_time, speed, leveller.rest.has_rested)
        self._mag, self._block_time = None, 0.0
        if block_ended or jumped:
            self._turn_world(running, at_once=jumped)

    def _turn_world(self, running: AttitudeFilter, *, at_once: bool) -> None:
        north = self._heading.offset if self._heading.found else None
        self._frame = derived.world_turn(self.settings, north)
        running.set_frame(self._frame, at_once)

    def _report_covariance(self) -> None:
        if self._kalman is None or self.settings.orientation_stddev:
            return
        xx, xy, xz, _, yy, yz, _, _, zz = self._kalman.attitude_covariance()
        if self.settings.use_mag:
            xz, yz, zz = 0.0, 0.0, self._heading.variance() if self._heading.found else pi**2
        covariance = np.array(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)))
        if self._frame != quaternion.IDENTITY:
            axes = np.array([quaternion.rotate(self._frame, axis) for axis in _AXES])
            covariance = axes.T @ covariance @ axes
        self._covariance = tuple(covariance.ravel().tolist())
