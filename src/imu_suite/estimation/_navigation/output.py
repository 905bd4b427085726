"""Turns the bank's estimate of the sensor into the vehicle's state and its uncertainty."""

from __future__ import annotations

import math

import numpy as np

from imu_suite.estimation._navigation.bank import Bank, attitude_difference
from imu_suite.estimation._navigation.blocks import Array
from imu_suite.estimation._navigation.filter import (
    ATTITUDE,
    CLOCK,
    EARTH_SPIN,
    GYRO_BIAS,
    GYRO_SCALE,
    MOTION,
    POSITION,
    SENSOR_ERRORS,
    SIZE,
    VELOCITY,
    Filter,
    as_vector,
    skew,
)
from imu_suite.estimation._navigation.strapdown import (
    Increment,
    Kinematics,
    advance,
    blend,
    correct,
)
from imu_suite.estimation._navigation.vehicle import Vehicle
from imu_suite.estimation._quaternion import (
    conjugate,
    cross,
    dot,
    from_rotation_vector,
    multiply,
    rotate,
)
from imu_suite.estimation.geodesy import enu_axes, geodetic_from_ecef
from imu_suite.sample import Vector


class Outlook:
    """What the output takes from the bank, worked out once a block, not once a sample.

    Results are on the clock of the fixes: where the IMU's stamps were found to be off, the state
    is shifted by that much, so that it agrees with a fix of the same stamp.
    """

    def __init__(self, bank: Bank, vehicle: Vehicle) -> None:
        self.bank = bank
        leader = bank.filters[0]
        self._errors = leader.values[SENSOR_ERRORS].tolist()
        self.accel_bias: Vector = tuple(self._errors[:3])
        self.gyro_bias: Vector = tuple(self._errors[3:6])
        self.clock_offset = float(leader.values[CLOCK])
        self._unscale = (np.eye(3) - leader.values[GYRO_SCALE].reshape(3, 3)).tolist()
        self._earth_rate = as_vector(EARTH_SPIN @ leader.rotation)
        self._acceleration = as_vector(leader.acceleration)
        self.gyro_bias_variance = leader.sigma(GYRO_BIAS) ** 2 / 3
        self._centre = as_vector(vehicle.centre)
        self._mounting = vehicle.mounting_turn
        self.covariance = _covariance(bank, vehicle)
        self.covariance.flags.writeable = False  # every state of the block shares it

    def vehicle_after(self, increment: Increment, gyro: Vector) -> tuple[Kinematics, Vector]:
        """Return the state of the vehicle's centre after `increment`, and its rate in its axes."""
        state = self.bank.filters[0].kinematics
        if increment.duration:
            state = advance(state, correct(increment, self._errors))
        position, velocity, attitude = state
        unbiased, (x, y, z) = blend(gyro, 1.0, self.gyro_bias, -1.0), self._unscale
        rate = (dot(x, unbiased), dot(y, unbiased), dot(z, unbiased))
        rate = blend(rate, 1.0, self._earth_rate, -1.0)
        if lead := self.clock_offset:
            position = blend(
                position, 1.0, blend(velocity, 1.0, self._acceleration, lead / 2), lead
            )
            velocity = blend(velocity, 1.0, self._acceleration, lead)
            attitude = multiply(attitude, from_rotation_vector(rate, lead))
        if any(self._centre):
            position = blend(position, 1.0, rotate(attitude, self._centre), 1.0)
            velocity = blend(velocity, 1.0, rotate(attitude, cross(rate, self._centre)), 1.0)
        attitude = multiply(attitude, conjugate(self._mounting))
        return Kinematics(position, velocity, attitude), rotate(self._mounting, rate)


def _covariance(bank: Bank, vehicle: Vehicle) -> Array:
    """The (9, 9) mean squared error of the leader, in ENU, were each filter right by its weight."""
    leader = bank.filters[0]
    total = _centre_covariance(leader, vehicle)
    weights = 1.0
    for state in bank.filters[1:]:
        apart = np.concatenate(
            [
                state.position
                - leader.position
                + (state.rotation - leader.rotation) @ vehicle.centre,
                state.velocity - leader.velocity,
                attitude_difference(state, leader),
            ]
        )
        weight = math.exp(state.log_weight - leader.log_weight)
        total += weight * (_centre_covariance(state, vehicle) + np.outer(apart, apart))
        weights += weight
    axes = np.zeros((9, 9))
    axes[POSITION, POSITION] = axes[VELOCITY, VELOCITY] = axes[ATTITUDE, ATTITUDE] = enu_axes(
        geodetic_from_ecef(leader.kinematics.position)
    )
    return axes @ (total / weights) @ axes.T


def _centre_covariance(state: Filter, vehicle: Vehicle) -> Array:
    jacobian = np.eye(9, SIZE)
    jacobian[POSITION, VELOCITY] = np.eye(3) * state.values[CLOCK]
    if vehicle.centre.any():
        jacobian[POSITION, ATTITUDE] = -skew(state.rotation @ vehicle.centre)
        jacobian[VELOCITY, GYRO_BIAS] = state.rotation @ skew(vehicle.centre)
    if not state.resting:
        turning = state.rotation @ state.rate
        jacobian[MOTION, CLOCK] = np.concatenate([state.velocity, state.acceleration, turning])
    return jacobian @ state.covariance @ jacobian.T
