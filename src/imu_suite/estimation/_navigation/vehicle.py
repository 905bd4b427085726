"""Where things sit on the vehicle, seen from the IMU, and what each of them should measure."""

from __future__ import annotations

import math

import numpy as np

from imu_suite.estimation._navigation.aids import Fix
from imu_suite.estimation._navigation.blocks import Array, Block
from imu_suite.estimation._navigation.filter import (
    ACCEL_BIAS,
    ATTITUDE,
    CLOCK,
    DOPPLER_BIAS,
    EARTH_CROSS,
    EYE,
    GROUND,
    GYRO_BIAS,
    POSITION,
    SIZE,
    VELOCITY,
    Filter,
    Measurement,
    as_matrix,
    as_vector,
    skew,
)
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._quaternion import from_degrees
from imu_suite.estimation.geodesy import (
    ecef_from_geodetic,
    enu_axes,
    geodetic_from_ecef,
    gravity,
)

CLIMB_SIGMA = 3.0  # m/s
SWAY_FREQUENCY = 1.0  # rad/s
SHALLOWEST_BEAM = 0.1  # sine of the angle below the horizon at which a beam still finds the ground


class Vehicle:
    """The measurement models. Lever arms and beams are kept from the IMU, in its axes.

    `lag` is the number of seconds by which a measurement precedes the filter's state.
    """

    def __init__(self, settings: NavigationSettings) -> None:
        self._settings = settings
        self.mounting_turn = from_degrees(settings.mounting_deg)  # sensor to vehicle
        self.mounting: Array = as_matrix(self.mounting_turn)
        imu = np.array(settings.imu_position)
        self.centre: Array = -imu @ self.mounting
        self._antenna = (np.array(settings.antenna_position) - imu) @ self.mounting
        self._lidar = (np.array(settings.lidar_position) - imu) @ self.mounting
        beams = np.reshape(settings.lidar_beams, (-1, 3))
        self.beams: Array = beams / np.linalg.norm(beams, axis=1, keepdims=True) @ self.mounting

    def fix_noise(self, fix: Fix) -> Array:
        """Return a fix's (3, 3) covariance in ENU."""
        if fix.covariance is None:
            horizontal, vertical = self._settings.fix_sigma
            return np.diag(np.square([horizontal, horizontal, vertical]))
        stated: Array = np.reshape(fix.covariance, (3, 3))
        return (stated + stated.T) / 2 + EYE * self._settings.fix_sigma_floor**2

    def fix(self, state: Filter, fix: Fix, lag: float) -> Measurement:
        """The antenna's position, in ENU.

        Without an altitude the height would run away, so a loose zero climb rate takes its place.
        """
        lag -= state.values[CLOCK]
        arm = state.rotation @ self._antenna
        swing = state.rotation @ skew(state.rate) @ self._antenna
        velocity = state.velocity + swing
        predicted = state.position + arm - (velocity - state.acceleration * lag / 2) * lag
        jacobian: Array = np.zeros((3, SIZE))
        jacobian[:, POSITION] = EYE
        jacobian[:, VELOCITY] = -lag * EYE
        jacobian[:, ATTITUDE] = -skew(arm)
        if not state.resting:
            jacobian[:, CLOCK] = velocity - state.acceleration * lag
        flat = math.isnan(fix.altitude)
        altitude = geodetic_from_ecef(as_vector(predicted)).altitude if flat else fix.altitude
        place = (fix.latitude_deg, fix.longitude_deg, altitude)
        axes = enu_axes(place)
        residual = axes @ (np.array(ecef_from_geodetic(place)) - predicted)
        jacobian, noise = axes @ jacobian, self.fix_noise(fix)
        if flat:
            residual[2], jacobian[2], noise[2], noise[:, 2] = (
                -axes[2] @ state.velocity,
                0.0,
                0.0,
                0.0,
            )
            jacobian[2, VELOCITY], noise[2, 2] = axes[2], CLIMB_SIGMA**2
        return Measurement(residual, jacobian, noise)

    def zero_velocity(self, state: Filter) -> Measurement:
        """The sensor stands still."""
        jacobian = np.zeros((3, SIZE))
        jacobian[:, VELOCITY] = EYE
        return Measurement(-state.velocity, jacobian, EYE * self._settings.rest_velocity_sigma**2)

    def zero_acceleration(self, state: Filter, block: Block) -> Measurement:
        """The sensor feels gravity alone. A test of rest only: zero velocity already says it."""
        jacobian = np.zeros((3, SIZE))
        jacobian[:, ATTITUDE] = skew(np.array(gravity(state.kinematics.position)))
        jacobian[:, ACCEL_BIAS] = -state.rotation
        settings, duration = self._settings, block.increment.duration
        jitter = settings.accel_noise**2 / duration + block.vibration[:3].mean() / duration**2
        noise = EYE * (jitter + (settings.rest_velocity_sigma * SWAY_FREQUENCY) ** 2)
        return Measurement(-state.acceleration, jacobian, noise)

    def zero_rate(self, state: Filter, gyro: Array, scatter: Array, duration: float) -> Measurement:
        """A mean gyro reading over `duration` seconds is its bias and the Earth's rate."""
        jacobian = np.zeros((3, SIZE))
        jacobian[:, GYRO_BIAS] = EYE
        jacobian[:, ATTITUDE] = state.rotation.T @ EARTH_CROSS
        noise = np.diag(self._settings.gyro_noise**2 / duration + scatter * scatter)
        return Measurement(state.rate_from(gyro), jacobian, noise)

    def doppler(self, state: Filter, beam: int, speed: float, lag: float) -> Measurement:
        """The lidar's speed along a beam, positive when closing."""
        direction = self._rotation_before(state, lag) @ self.beams[beam]
        velocity = state.velocity - state.acceleration * lag
        swing = self.beams[beam] @ skew(state.rate) @ self._lidar
        predicted = direction @ velocity + swing + state.values[DOPPLER_BIAS]
        jacobian = np.zeros((1, SIZE))
        jacobian[0, VELOCITY] = direction
        jacobian[0, ATTITUDE] = skew(direction) @ velocity
        jacobian[0, GYRO_BIAS] = skew(self.beams[beam]) @ self._lidar
        jacobian[0, DOPPLER_BIAS] = 1.0
        noise = np.array([[self._settings.doppler_sigma**2]])
        return Measurement(np.array([speed - predicted]), jacobian, noise)

    def range(self, state: Filter, beam: int, distance: float, lag: float) -> Measurement | None:
        """The point that a beam hit lies on the ground. None for a beam that does not look down."""
        rotation = self._rotation_before(state, lag)
        direction = rotation @ self.beams[beam]
        reach = rotation @ self._lidar + direction * distance
        place = geodetic_from_ecef(as_vector(state.position - state.velocity * lag + reach))
        up = enu_axes(place)[2]
        steepness = -float(up @ direction)
        if steepness < SHALLOWEST_BEAM:
            return None
        jacobian = np.zeros((1, SIZE))
        jacobian[0, POSITION] = up
        jacobian[0, VELOCITY] = -lag * up
        jacobian[0, ATTITUDE] = skew(reach) @ up
        jacobian[0, GROUND] = -1.0
        terrain = (self._settings.ground_slope * distance) ** 2 * abs(1 - steepness**2)
        noise = np.array([[(self._settings.range_sigma * steepness) ** 2 + terrain]])
        return Measurement(np.array([state.values[GROUND] - place.altitude]), jacobian, noise)

    @staticmethod
    def _rotation_before(state: Filter, lag: float) -> Array:
        return state.rotation @ (EYE - skew(state.rate * lag))
