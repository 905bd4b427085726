"""Makes the filters that navigation starts with, or starts again with."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from imu_suite.estimation._navigation.blocks import Array
from imu_suite.estimation._navigation.filter import (
    ACCEL_BIAS,
    ATTITUDE,
    CLOCK,
    DOPPLER_BIAS,
    EYE,
    GROUND,
    GYRO_BIAS,
    GYRO_SCALE,
    POSITION,
    SIZE,
    VELOCITY,
    Filter,
    as_matrix,
    as_vector,
    skew,
)
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.strapdown import Kinematics
from imu_suite.estimation._navigation.vehicle import Vehicle
from imu_suite.estimation._quaternion import (
    IDENTITY,
    conjugate,
    from_euler,
    from_rotation_vector,
    multiply,
)
from imu_suite.estimation.geodesy import (
    LocalFrame,
    ecef_from_geodetic,
    enu_axes,
    geodetic_from_ecef,
)
from imu_suite.sample import Quaternion

HEADINGS = 8  # guesses round the compass, each close enough to its sector for a linear filter
HEADING_SIGMA = math.pi / HEADINGS
MOVING_TILT_SIGMA = 0.25  # rad, of a level taken from a vehicle that may be accelerating
UNKNOWN_SPEED_SIGMA = 15.0  # m/s
UNKNOWN_POSITION_SIGMA = 1e3  # m: wide enough that the next fix alone decides
GRAVITY_SPREAD = 0.03  # m/s², between 45° of latitude and anywhere else
NOWHERE = (45.0, 0.0, 0.0)  # where the filters level and learn the biases until the first fix


def first_filters(
    settings: NavigationSettings,
    vehicle: Vehicle,
    place: Sequence[float],
    readings: Array,
    tilt_sigma: float,
) -> list[Filter]:
    """Return a filter in the given attitude, or one for each guess of an unknown heading.

    `place` is that of the vehicle's centre. `readings` (6,) are the accelerometer's, which is
    taken for up where no tilt is given, and the gyro's.
    """
    given = np.radians(settings.initial_attitude_deg)
    given_sigma = math.radians(settings.initial_attitude_sigma_deg)
    if len(given) == 3:
        roll, pitch, tilt_sigma = given[0], given[1], given_sigma
    else:
        roll, pitch = _level(vehicle.mounting @ readings[:3])
    yaws = given[-1:] if len(given) else _compass()
    axes = enu_axes(place)
    velocity = np.array(settings.initial_velocity or (0.0, 0.0, 0.0)) @ axes
    values = np.zeros(SIZE)
    values[GROUND] = settings.ground_altitude[0] if settings.ground_altitude else 0.0
    covariance = _prior(settings, axes, tilt_sigma, given_sigma if len(given) else HEADING_SIGMA)
    spin = skew(readings[3:]) @ vehicle.centre * bool(settings.initial_velocity)
    filters = []
    for yaw in yaws:
        attitude = multiply(_local_to_ecef(place), from_euler(roll, pitch, yaw))
        attitude = multiply(attitude, vehicle.mounting_turn)
        rotation = as_matrix(attitude)
        arm = rotation @ vehicle.centre
        position = np.array(ecef_from_geodetic(place)) - arm
        # What is known is the vehicle's centre: the sensor swings round it with the attitude.
        swing = np.eye(SIZE)
        swing[POSITION, ATTITUDE] = skew(arm)
        state = _kinematics(position, velocity - rotation @ spin, attitude)
        filters.append(Filter(state, values, swing @ covariance @ swing.T))
    return filters


def rivals(settings: NavigationSettings, leader: Filter, accel: Array) -> list[Filter]:
    """Return filters at the leader's place and speed that doubt its attitude and its biases."""
    place = geodetic_from_ecef(leader.kinematics.position)
    covariance = _prior(settings, enu_axes(place), MOVING_TILT_SIGMA, HEADING_SIGMA)
    both = slice(POSITION.start, VELOCITY.stop)
    covariance[both, both] = leader.covariance[both, both]
    covariance[GROUND, GROUND] = leader.covariance[GROUND, GROUND]
    values = np.zeros(SIZE)
    values[GYRO_BIAS], values[GROUND] = leader.values[GYRO_BIAS], leader.values[GROUND]
    to_ecef = _local_to_ecef(place)
    attitudes = [multiply(to_ecef, from_euler(*_level(accel), yaw)) for yaw in _compass()]
    return [
        Filter(_kinematics(leader.position, leader.velocity, attitude), values, covariance)
        for attitude in attitudes
    ]


def turned(leader: Filter) -> list[Filter]:
    """Return the leader, turned to each guess of the heading and otherwise as it is."""
    axes = enu_axes(geodetic_from_ecef(leader.kinematics.position))
    filters = []
    for yaw in _compass():
        turn = from_rotation_vector(as_vector(axes[2]), yaw)
        state = copy.copy(leader)
        state.move_to(
            leader.kinematics._replace(attitude=multiply(turn, leader.kinematics.attitude))
        )
        # The tilt's errors turn with the sensor. The heading's start afresh.
        change = np.eye(SIZE)
        vertical = np.outer(axes[2], axes[2])
        change[ATTITUDE, ATTITUDE] = as_matrix(turn) @ (EYE - vertical)
        state.covariance = change @ leader.covariance @ change.T
        state.covariance[ATTITUDE, ATTITUDE] += HEADING_SIGMA**2 * vertical
        filters.append(state)
    return filters


def relocated(state: Filter, place: Sequence[float]) -> Filter:
    """Return `state` carried to roughly `place`, with the same motion against the local level."""
    origin = geodetic_from_ecef(state.kinematics.position)
    carry = multiply(_local_to_ecef(place), conjugate(_local_to_ecef(origin)))
    turn, attitude = as_matrix(carry), multiply(carry, state.kinematics.attitude)
    position = np.array(ecef_from_geodetic(place))
    moved = copy.copy(state)
    moved.move_to(_kinematics(position, turn @ state.velocity, attitude))
    moved.acceleration = turn @ state.acceleration
    change = np.eye(SIZE)
    change[VELOCITY, VELOCITY] = change[ATTITUDE, ATTITUDE] = turn
    moved.covariance = change @ state.covariance @ change.T
    moved.forget(POSITION, UNKNOWN_POSITION_SIGMA)
    moved.widen(ACCEL_BIAS, GRAVITY_SPREAD)
    return moved


def _local_to_ecef(place: Sequence[float]) -> Quaternion:
    return conjugate(LocalFrame(place).attitude(IDENTITY))


def _compass() -> list[float]:
    return [math.tau * index / HEADINGS for index in range(HEADINGS)]


def _level(up: Array) -> tuple[float, float]:
    return math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))


def _kinematics(position: Array, velocity: Array, attitude: Quaternion) -> Kinematics:
    return Kinematics(as_vector(position), as_vector(velocity), attitude)


def _prior(settings: NavigationSettings, axes: Array, tilt: float, heading: float) -> Array:
    sigma = np.zeros(SIZE)
    sigma[POSITION] = settings.initial_position_sigma
    known_velocity = bool(settings.initial_velocity)
    sigma[VELOCITY] = settings.initial_velocity_sigma if known_velocity else UNKNOWN_SPEED_SIGMA
    sigma[ACCEL_BIAS] = settings.accel_bias_sigma
    sigma[GYRO_BIAS] = settings.gyro_bias_sigma
    sigma[GYRO_SCALE] = settings.gyro_scale_sigma
    sigma[CLOCK] = settings.clock_sigma
    sigma[GROUND] = settings.ground_sigma
    sigma[DOPPLER_BIAS] = settings.doppler_bias_sigma
    covariance = np.diag(sigma * sigma)
    vertical = np.outer(axes[2], axes[2])
    covariance[ATTITUDE, ATTITUDE] = tilt**2 * (EYE - vertical) + heading**2 * vertical
    return covariance
