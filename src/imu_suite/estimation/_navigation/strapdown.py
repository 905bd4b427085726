"""The strapdown equations in ECEF, in two halves.

`extend` sums samples in the sensor's own frame, which needs no knowledge of where it is.
`advance` applies such a sum to a state. One sum can so serve several filters, and serve again when
a late measurement makes them go back.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from imu_suite.estimation._quaternion import (
    IDENTITY,
    cross,
    from_rotation_vector,
    multiply,
    normalized,
    rate_between,
    rotate,
)
from imu_suite.estimation.geodesy import EARTH_RATE, gravity
from imu_suite.sample import ZERO, Quaternion, Vector


class Kinematics(NamedTuple):
    """The sensor's position (m) and velocity (m/s) in ECEF, and its attitude, sensor to ECEF."""

    position: Vector
    velocity: Vector
    attitude: Quaternion


class Increment(NamedTuple):
    """What the sensor measured over `duration` seconds, in the axes it had at their start.

    `velocity` and `position` are the first and second integrals of specific force.
    """

    duration: float = 0.0
    turn: Quaternion = IDENTITY
    velocity: Vector = ZERO
    position: Vector = ZERO


def extend(
    increment: Increment, accels: tuple[Vector, Vector], gyros: tuple[Vector, Vector], dt: float
) -> Increment:
    """Add `dt` seconds, over which both readings go linearly from first to second."""
    duration, turn, velocity, position = increment
    angle = blend(gyros[0], dt / 2, gyros[1], dt / 2)
    angle = blend(angle, 1.0, cross(*gyros), dt * dt / 12)  # coning
    new_turn = multiply(turn, from_rotation_vector(angle))
    first, second = rotate(turn, accels[0]), rotate(new_turn, accels[1])
    mean_velocity = blend(velocity, 1.0, blend(first, 2.0, second, 1.0), dt / 6)
    return Increment(
        duration + dt,
        new_turn,
        blend(velocity, 1.0, blend(first, 1.0, second, 1.0), dt / 2),
        blend(position, 1.0, mean_velocity, dt),
    )


def correct(increment: Increment, errors: Sequence[float]) -> Increment:
    """Remove the sensor's errors from a short increment.

    `errors` (15,) holds the accelerometer's bias, the gyro's bias, and the gyro's scale and
    misalignment matrix by rows.
    """
    duration, turn, velocity, position = increment
    ax, ay, az, gx, gy, gz, xx, xy, xz, yx, yy, yz, zx, zy, zz = errors
    measured = rate_between(IDENTITY, turn, 1.0)
    x, y, z = blend(measured, 1.0, (gx, gy, gz), -duration)
    angle = (
        x - (xx * x + xy * y + xz * z),
        y - (yx * x + yy * y + yz * z),
        z - (zx * x + zy * y + zz * z),
    )
    # The force was summed in a frame that turned wrongly, and the bias turned with the sensor.
    slip, bias = blend(angle, 1.0, measured, -1.0), (ax, ay, az)
    swept = cross(angle, bias)
    velocity = blend(velocity, 1.0, cross(slip, velocity), 1 / 2)
    position = blend(position, 1.0, cross(slip, position), 1 / 3)
    return Increment(
        duration,
        from_rotation_vector(angle),
        blend(velocity, 1.0, blend(bias, 1.0, swept, 1 / 2), -duration),
        blend(position, 1.0, blend(bias, 1.0, swept, 1 / 3), -duration * duration / 2),
    )


def advance(state: Kinematics, increment: Increment) -> Kinematics:
    """Return the state after an increment of up to a few tenths of a second."""
    position, velocity, attitude = state
    duration = increment.duration
    push, shift = rotate(attitude, increment.velocity), rotate(attitude, increment.position)
    # The increment is summed in axes fixed to the stars, under which the Earth turns meanwhile.
    push = blend(push, 1.0, _earth_cross(blend(push, duration, shift, -1.0)), -1.0)
    pull = gravity(blend(position, 1.0, velocity, duration / 2))
    midway = blend(velocity, 1.0, blend(push, 1.0, pull, duration), 1 / 2)
    pull = blend(pull, 1.0, _coriolis(midway), 1.0)
    shift = blend(shift, 1.0, blend(velocity, 1.0, pull, duration / 2), duration)
    return Kinematics(
        blend(position, 1.0, shift, 1.0),
        blend(velocity, 1.0, blend(push, 1.0, pull, duration), 1.0),
        normalized(multiply(_earth_turn(duration), multiply(attitude, increment.turn))),
    )


def _coriolis(velocity: Vector) -> Vector:
    return _earth_cross((-2 * velocity[0], -2 * velocity[1], 0.0))


def _earth_turn(duration: float) -> Quaternion:
    return (1.0, 0.0, 0.0, -EARTH_RATE * duration / 2)


def _earth_cross(vector: Vector) -> Vector:
    return (-EARTH_RATE * vector[1], EARTH_RATE * vector[0], 0.0)


def blend(a: Vector, a_weight: float, b: Vector, b_weight: float) -> Vector:
    """Return the weighted sum of two vectors."""
    return (
        a[0] * a_weight + b[0] * b_weight,
        a[1] * a_weight + b[1] * b_weight,
        a[2] * a_weight + b[2] * b_weight,
    )
