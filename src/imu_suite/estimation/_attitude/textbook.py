"""Madgwick's filter as published: one step of gradient descent for each raw sample."""

from math import sqrt

from imu_suite.estimation._attitude.terms import length
from imu_suite.estimation._quaternion import conjugate, multiply, normalized, vertical
from imu_suite.sample import Quaternion, Vector

# A smaller gradient is rounding, whose direction means nothing.
_FLAT = 1e-12


def gradient(q: Quaternion, accel: Vector) -> Quaternion:
    """The unit direction in which the predicted vertical leaves the measured one, or zero."""
    size = length(accel)
    if not size:
        return (0.0, 0.0, 0.0, 0.0)
    w, x, y, z = q
    up_x, up_y, up_z = vertical(q)
    fx, fy, fz = up_x - accel[0] / size, up_y - accel[1] / size, up_z - accel[2] / size
    a, b = x * fy - y * fx, z * fx + w * fy - 2.0 * x * fz
    c, d = z * fy - w * fx - 2.0 * y * fz, x * fx + y * fy
    steepness = sqrt(a * a + b * b + c * c + d * d)
    scale = 1.0 / steepness if steepness > _FLAT else 0.0
    return (a * scale, b * scale, c * scale, d * scale)


def rate_error(q: Quaternion, slope: Quaternion) -> Vector:
    """The gradient as a direction of gyro error in the sensor's axes, which `zeta` integrates."""
    _, x, y, z = multiply(conjugate(q), slope)
    return (2.0 * x, 2.0 * y, 2.0 * z)


def descend(q: Quaternion, rate: Vector, slope: Quaternion, gain: float, dt: float) -> Quaternion:
    w, x, y, z = multiply(q, (1.0, 0.5 * dt * rate[0], 0.5 * dt * rate[1], 0.5 * dt * rate[2]))
    step = gain * dt
    moved = (w - step * slope[0], x - step * slope[1], y - step * slope[2], z - step * slope[3])
    # A step as long as the quaternion itself can land on zero.
    return q if moved == (0.0, 0.0, 0.0, 0.0) else normalized(moved)
