"""One error-state Kalman filter around the strapdown equations.

It follows the sensor itself, in the sensor's axes. The lever arm then needs no angular
acceleration: it enters only where a measurement or an output is placed on the vehicle.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from imu_suite.estimation._navigation.blocks import Array, Block
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.strapdown import Increment, Kinematics, advance, correct
from imu_suite.estimation._quaternion import from_rotation_vector, multiply, to_matrix
from imu_suite.estimation.geodesy import EARTH_RATE, gravity
from imu_suite.sample import Quaternion, Vector

# The error state. The first three are in ECEF axes; true attitude = exp(error) * estimate.
POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE = slice(9, 12), slice(12, 15), slice(15, 24)
CLOCK = 24  # seconds by which the IMU's stamps are later than the fixes'
GROUND = 25  # altitude of the ground under the lidar
DOPPLER_BIAS = 26
SIZE = 27
MOTION, SENSOR_ERRORS = slice(0, 9), slice(9, 24)

CLOCK_WALK = 1e-4  # s/√s: two free-running clocks part by some tens of ppm
REAL_ACCELERATION = 2.0  # times its variance, which its square must exceed
MANOEUVRE_SECONDS = 2.0  # over which an acceleration keeps its direction
TERRAIN_LENGTH = 100.0  # m over which the ground keeps one slope
LARGEST_SIGMA = 1e7  # unaided, the covariance would grow until it overflowed
LARGEST_RESIDUAL = 1e12  # and so would the square of a corrupt measurement

EYE = np.eye(3)
EARTH_SPIN = np.array([0.0, 0.0, EARTH_RATE])


def skew(vector: Array) -> Array:
    """Return the (3, 3) matrix that takes the cross product with `vector`."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def as_matrix(turn: Quaternion) -> Array:
    """Return a rotation as a (3, 3) array."""
    return np.array(to_matrix(turn))


def as_vector(array: Array) -> Vector:
    """Return a (3,) array as plain floats, which the per-sample path is faster with."""
    x, y, z = array.tolist()
    return (x, y, z)


EARTH_CROSS = skew(EARTH_SPIN)


class Measurement(NamedTuple):
    """Measured minus predicted (n,), its Jacobian (n, SIZE), and its noise covariance (n, n)."""

    residual: Array
    jacobian: Array
    noise: Array


class Filter:
    """A state and its covariance.

    Arrays are replaced and never changed in place, so `copy.copy` makes a snapshot.
    """

    def __init__(self, kinematics: Kinematics, values: Array, covariance: Array) -> None:
        self.values = values  # (SIZE,), indexed as the error state; unused where MOTION is
        self.covariance = covariance
        self.acceleration: Array = np.zeros(3)  # over the ground, in ECEF: the last block's mean
        self.rate: Array = np.zeros(3)  # against the Earth, in sensor axes: the last block's mean
        self.log_weight = 0.0
        self.resting = False
        self.cruise_speed = 0.0  # at which steady readings were last found not to be rest
        self.move_to(kinematics)

    def move_to(self, kinematics: Kinematics) -> None:
        """Set the kinematic state, and its forms as arrays."""
        self.kinematics = kinematics
        self.position = np.array(kinematics.position)
        self.velocity = np.array(kinematics.velocity)
        self.rotation: Array = as_matrix(kinematics.attitude)

    def corrected(self, increment: Increment) -> Increment:
        """Return a raw increment with the estimated sensor errors removed."""
        return correct(increment, self.values[SENSOR_ERRORS].tolist())

    def rate_from(self, gyro: Array) -> Array:
        """Return the rate against the Earth, in sensor axes, that a raw gyro reading means."""
        unbiased = gyro - self.values[GYRO_BIAS]
        scale = self.values[GYRO_SCALE].reshape(3, 3)
        rate: Array = unbiased - scale @ unbiased - EARTH_SPIN @ self.rotation
        return rate

    def predict(self, block: Block, settings: NavigationSettings) -> None:
        """Carry the state and its covariance through a block."""
        duration = block.increment.duration
        velocity, rotation = self.velocity, self.rotation
        self.move_to(advance(self.kinematics, self.corrected(block.increment)))
        self.rate = self.rate_from(block.mean[3:])
        if duration == 0.0:
            return
        self.acceleration = (self.velocity - velocity) / duration
        rotation = (rotation + self.rotation) / 2

        shaking = block.vibration * settings.vibration_weight**2
        accel_noise = settings.accel_noise**2 * duration + shaking[:3]
        gyro_noise = settings.gyro_noise**2 * duration + shaking[3:]
        step = self._dynamics(rotation, accel_noise.sum() / duration**2) * duration
        transition = np.eye(SIZE)
        transition[MOTION] += step + step[:, MOTION] @ step / 2
        covariance = transition @ self.covariance @ transition.T

        covariance[VELOCITY, VELOCITY] += (rotation * accel_noise) @ rotation.T
        covariance[ATTITUDE, ATTITUDE] += (rotation * gyro_noise) @ rotation.T
        # While the attitude is far off, a linear model misses the square of its error.
        missed = math.hypot(*self.acceleration) * self.sigma(ATTITUDE) ** 2 / 2
        walk = np.zeros(SIZE)
        walk[VELOCITY] = 0.0 if self.resting else missed * missed * MANOEUVRE_SECONDS
        walk[ACCEL_BIAS] = settings.accel_bias_walk**2
        walk[GYRO_BIAS] = settings.gyro_bias_walk**2
        walk[CLOCK] = CLOCK_WALK**2 if settings.clock_sigma else 0.0
        walk[GROUND] = settings.ground_slope**2 * TERRAIN_LENGTH * self._ground_speed()
        covariance += np.diag(walk * duration)
        if covariance.trace() > LARGEST_SIGMA**2:
            shrink = LARGEST_SIGMA / np.sqrt(np.maximum(covariance.diagonal(), LARGEST_SIGMA**2))
            covariance *= np.outer(shrink, shrink)
        self.covariance = covariance

    def surprise(self, measurement: Measurement) -> float:
        """Return the size of a measurement's residual, in standard deviations."""
        return _sigmas(measurement.residual, self._spread(measurement))

    def offer(self, measurement: Measurement, gate: float, repeats: float = 1.0) -> bool:
        """Update with a measurement within `gate` standard deviations, and say whether it was.

        Its likelihood goes into the filter's weight. An outlier counts as lying on the gate, so
        that it favours no filter. `repeats` measurements in a row share one error, and together
        weigh as one.
        """
        spread = self._spread(measurement)
        sigmas = _sigmas(measurement.residual, spread)
        accepted = sigmas <= gate
        volume = float(np.linalg.slogdet(spread)[1])
        self.log_weight -= ((sigmas if accepted else gate) ** 2 + volume) / (2 * repeats)
        if accepted:
            self.update(measurement._replace(noise=measurement.noise * repeats))
        return accepted

    def update(self, measurement: Measurement) -> None:
        """Correct the state with a measurement."""
        residual, jacobian, noise = measurement
        shared = jacobian @ self.covariance
        gain = np.linalg.solve(shared @ jacobian.T + noise, shared).T
        error = gain @ residual
        # Joseph's form stays positive when a centimetre fix meets a kilometre of uncertainty.
        keep = np.eye(SIZE) - gain @ jacobian
        covariance = keep @ self.covariance @ keep.T + gain @ noise @ gain.T
        # Tilt errors pair with the accelerometer's bias, so they must turn with the heading.
        # Otherwise correcting it would look like a real turn, which tells the two apart.
        up = self._up()
        swing = as_matrix(from_rotation_vector(as_vector(up), float(up @ error[ATTITUDE])))
        covariance[ATTITUDE] = swing @ covariance[ATTITUDE]
        covariance[:, ATTITUDE] = covariance[:, ATTITUDE] @ swing.T
        self.covariance = (covariance + covariance.T) / 2
        self.values = self.values + error
        turn = from_rotation_vector(as_vector(error[ATTITUDE]))
        self.move_to(
            Kinematics(
                as_vector(self.position + error[POSITION]),
                as_vector(self.velocity + error[VELOCITY]),
                multiply(turn, self.kinematics.attitude),
            )
        )

    def widen(self, part: slice, sigma: float) -> None:
        """Add independent uncertainty to a part of the state."""
        variance = np.zeros(SIZE)
        variance[part] = sigma * sigma
        self.covariance = self.covariance + np.diag(variance)

    def forget(self, part: slice, sigma: float) -> None:
        """Replace all that is known of a part of the state by an independent uncertainty."""
        self.covariance = self.covariance.copy()
        self.covariance[part] = self.covariance[:, part] = 0.0
        self.widen(part, sigma)

    def sigma(self, part: slice) -> float:
        """Return the root of the summed variances of a part of the state."""
        return math.sqrt(abs(self.covariance[part, part].trace()))

    def heading_sigma(self) -> float:
        """Return the standard deviation of the attitude about the vertical."""
        up = self._up()
        return math.sqrt(abs(up @ self.covariance[ATTITUDE, ATTITUDE] @ up))

    def _spread(self, measurement: Measurement) -> Array:
        """Return the covariance (n, n) that a measurement's residual should have."""
        return measurement.jacobian @ self.covariance @ measurement.jacobian.T + measurement.noise

    def _dynamics(self, rotation: Array, jitter: float) -> Array:
        """Return how fast the errors of the motion grow with each error, (9, SIZE)."""
        pull = np.array(gravity(self.kinematics.position))
        strength, radius = math.hypot(*pull), math.hypot(*self.position)
        down = pull / strength
        rate = np.zeros(3) if self.resting else self.rate
        dynamics = np.zeros((9, SIZE))
        dynamics[POSITION, VELOCITY] = EYE
        dynamics[VELOCITY, POSITION] = strength / radius * (3 * np.outer(down, down) - EYE)
        dynamics[VELOCITY, VELOCITY] = -2 * EARTH_CROSS
        dynamics[VELOCITY, ATTITUDE] = skew(pull)
        dynamics[ATTITUDE, ATTITUDE] = -EARTH_CROSS
        dynamics[VELOCITY, ACCEL_BIAS] = dynamics[ATTITUDE, GYRO_BIAS] = -rotation
        dynamics[ATTITUDE, GYRO_SCALE] = -np.outer(rotation, rate).reshape(3, 9)
        # An acceleration that is only noise, or the filter's own error, would make it sure of a
        # heading that it cannot see. So only the part that stands out from those counts.
        doubt = jitter + np.vdot(dynamics[VELOCITY] @ self.covariance, dynamics[VELOCITY])
        square = self.acceleration @ self.acceleration
        if not self.resting and square > REAL_ACCELERATION * doubt:
            share = 1 - REAL_ACCELERATION * doubt / square
            dynamics[VELOCITY, ATTITUDE] -= skew(share * self.acceleration)
        return dynamics

    def _up(self) -> Array:
        pull = gravity(self.kinematics.position)
        return np.array([-each / math.hypot(*pull) for each in pull])

    def _ground_speed(self) -> float:
        climb = self.velocity @ self.position / math.hypot(*self.position)
        return math.sqrt(abs(self.velocity @ self.velocity - climb * climb))


def _sigmas(residual: Array, spread: Array) -> float:
    if not math.hypot(*residual) < LARGEST_RESIDUAL:
        return math.inf
    return math.sqrt(abs(residual @ np.linalg.solve(spread, residual)))
