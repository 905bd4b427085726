"""The terms that the parts of the attitude filter share.

The filter works in three frames. The *held* frame is the one that the gyro alone holds still. The
*level* frame is that frame turned so that estimated gravity lies along z. The *world* frame adds
the heading and the user's convention.

Every module of the default filter is also compiled by `_compile`, so they keep to what Numba
understands: numbers and tuples, and attributes that keep their type and have no leading underscore.
"""

from math import atan2, inf, radians, sqrt
from typing import NamedTuple, Protocol

from imu_suite.estimation._quaternion import dot, from_rotation_vector
from imu_suite.sample import Quaternion, Vector

Matrix = tuple[Vector, Vector, Vector]

# What to do with a block's acceleration: correct with it; keep it until it is known whether it
# was a passing one; or forget it, with all that was kept.
USE, WITHHOLD, DISCARD = 0, 1, 2

# The largest bias of a gyro that passes for calibrated, rad/s.
_CALIBRATED = radians(1.0)


class Tuning(NamedTuple):
    """The settings that the filter itself needs; see AttitudeSettings."""

    gain: float
    zeta: float
    gravity_time_constant: float
    max_gyro_bias: float
    trust_first_rest: bool
    kalman: bool


class Block(NamedTuple):
    """Means over a tenth of a second or so, which is all that the slow work looks at."""

    duration: float
    axes: Matrix
    """The sensor's x, y and z axes in the level frame."""
    force: Vector
    """Specific force in the level frame, m/s²."""
    rate: Vector
    """In the sensor's axes and less the bias, rad/s."""
    roughness: float
    """About the sum of (change of rate × time step)², rad²: what the samples may miss."""


class Corrector(Protocol):
    """Estimates the errors of tilt and of the gyro."""

    bias: Vector
    scale_error: Matrix
    """By rows: true rate = (1 + scale_error) (measured - bias)."""

    def update(self, block: Block, verdict: int, tuning: Tuning) -> Vector:
        """The rotation vector that corrects the level frame."""

    def observe_bias(self, measured: Vector, variance: float, tuning: Tuning) -> None:
        """Refine the bias with a reading at rest."""

    def replace_bias(self, bias: Vector, sigma: float) -> None:
        """Forget what was known of the bias."""

    def restart(self, sigma: float) -> None:
        """Tilt is now known to `sigma` rad, whatever went before."""

    def unsettle(self, sigma: float) -> None:
        """A turn of about `sigma` rad may have been missed."""

    def doubt(self) -> float:
        """Standard deviation of the tilt, rad."""


class BiasPrior:
    """Takes a gyro for calibrated until its estimated bias shows otherwise.

    Room for an uncalibrated gyro from the start would let a walk in circles pass for a large bias.
    """

    def __init__(self, widening: float) -> None:
        """The variance grows by `widening` times the square of the largest estimate."""
        self.widening = widening
        self.largest = _CALIBRATED * _CALIBRATED

    def widen(self, bias: Vector) -> float:
        """The variance to add on each axis, given the present estimate."""
        growth = max(dot(bias, bias) - self.largest, 0.0)
        self.largest += growth
        return self.widening * growth

    def settle(self) -> None:
        """A rest has shown the bias."""
        self.largest = inf


def add(a: Vector, b: Vector, scale: float) -> Vector:
    """a + scale × b."""
    return (a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2])


def subtract(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scaled(a: Vector, scale: float) -> Vector:
    return (scale * a[0], scale * a[1], scale * a[2])


def length(a: Vector) -> float:
    return sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


def clamped(a: Vector, limit: float) -> Vector:
    x, y, z = a
    return (max(-limit, min(x, limit)), max(-limit, min(y, limit)), max(-limit, min(z, limit)))


def toward_vertical(up: Vector, max_angle: float) -> Quaternion:
    """The shortest turn that takes `up` to the z axis, or `max_angle` of it.

    This is the direction in which the gradient of Madgwick's error function falls.
    """
    x, y, z = up
    lean = sqrt(x * x + y * y)
    axis = (y / lean, -x / lean, 0.0) if lean else (1.0, 0.0, 0.0)
    angle = atan2(lean, z) if lean or z else 0.0
    return from_rotation_vector(axis, min(angle, max_angle))
