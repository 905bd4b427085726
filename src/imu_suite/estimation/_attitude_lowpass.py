"""The default filter's gravity estimate: acceleration, low-passed in the gyro's frame.

Seen from the level frame, a second-order Butterworth low-pass is a damped spring that turns the
frame toward the force. Turns about horizontal axes are written as complex numbers, x + iy.

A bias error keeps that spring moving. How much it would move for an error on each gyro axis is
known, so a three-state Kalman filter finds the bias from it even when the sensor never rests.
"""

from math import radians, sqrt

from imu_suite.estimation._attitude_terms import (
    DISCARD,
    USE,
    Block,
    Matrix,
    Tuning,
    add,
    clamped,
    subtract,
)
from imu_suite.estimation._quaternion import dot
from imu_suite.sample import GRAVITY, ZERO, Vector

# Random walk of the bias, rad/s per √s.
_BIAS_WALK = radians(0.001)
# How much ordinary movement stirs the spring, rad/s × √s.
_STIRRING = radians(0.6)


def _spring(speed: complex, impulse: complex, dt: float, time_constant: float) -> complex:
    """The speed after a step, by the implicit rule, which is stable however long the step."""
    stiffness = 2.0 / (time_constant * time_constant)
    return (speed + stiffness * impulse) / (1.0 + 2.0 * dt / time_constant + stiffness * dt * dt)


def _diagonal(value: float) -> Matrix:
    return ((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))


class _Response:
    """What 1 rad/s of unknown bias on one gyro axis has done to the spring."""

    def __init__(self) -> None:
        self.lag = 0j
        self.speed = 0j

    def drift(self, axis: Vector, dt: float) -> None:
        self.lag -= complex(axis[0], axis[1]) * dt

    def follow(self, dt: float, time_constant: float) -> None:
        self.speed = _spring(self.speed, self.lag * dt, dt, time_constant)
        self.lag -= self.speed * dt


class GravityLowPass:
    """A Corrector."""

    def __init__(self, bias_sigma: float) -> None:
        self.bias = ZERO
        self.scale_error = (ZERO, ZERO, ZERO)
        self._covariance = _diagonal(bias_sigma * bias_sigma)
        self.restart(0.0)

    def restart(self, sigma: float) -> None:
        self._speed = 0j
        self._withheld = 0j
        self._turn = 0j
        self._unsettled = sigma
        self._x, self._y, self._z = _Response(), _Response(), _Response()

    def doubt(self) -> float:
        x, y, z = self._x.lag, self._y.lag, self._z.lag
        about_x, about_y = (x.real, y.real, z.real), (x.imag, y.imag, z.imag)
        variance = dot(about_x, self._spread(about_x)) + dot(about_y, self._spread(about_y))
        return sqrt(max(0.5 * variance, 0.0) + self._unsettled**2)

    def update(self, block: Block, verdict: int, tuning: Tuning) -> Vector:
        dt, time_constant = block.duration, tuning.gravity_time_constant
        x, y, z = self._x, self._y, self._z
        x.drift(block.axes[0], dt)
        y.drift(block.axes[1], dt)
        z.drift(block.axes[2], dt)
        self._let_bias_wander((_BIAS_WALK**2 + tuning.zeta**2) * dt)
        self._withheld += complex(block.force[1], -block.force[0]) * (dt / GRAVITY)
        if verdict != USE:
            if verdict == DISCARD:
                self._speed, self._withheld = 0j, 0j
                x.speed, y.speed, z.speed = 0j, 0j, 0j
            return ZERO

        self._speed = _spring(self._speed, self._withheld, dt, time_constant)
        self._withheld = 0j
        self._turn += self._speed * dt
        x.follow(dt, time_constant)
        y.follow(dt, time_constant)
        z.follow(dt, time_constant)
        # While an error in the starting tilt is worked off, the spring says little about bias.
        self._unsettled /= 1.0 + dt / time_constant
        variance = (_STIRRING**2 + self._unsettled**2 / time_constant) / dt
        limit = tuning.max_gyro_bias
        self._observe((x.speed.real, y.speed.real, z.speed.real), self._speed.real, variance, limit)
        self._observe((x.speed.imag, y.speed.imag, z.speed.imag), self._speed.imag, variance, limit)
        turn, self._turn = self._turn, 0j
        return (turn.real, turn.imag, 0.0)

    def observe_bias(self, measured: Vector, variance: float, tuning: Tuning) -> None:
        for axis in _diagonal(1.0):
            error = dot(axis, subtract(measured, self.bias))
            self._observe(axis, error, variance, tuning.max_gyro_bias)

    def replace_bias(self, bias: Vector, sigma: float) -> None:
        self.bias = bias
        self._covariance = _diagonal(sigma * sigma)

    def _spread(self, weights: Vector) -> Vector:
        first, second, third = self._covariance
        return (dot(first, weights), dot(second, weights), dot(third, weights))

    def _let_bias_wander(self, variance: float) -> None:
        (a, b, c), (d, e, f), (g, h, i) = self._covariance
        self._covariance = ((a + variance, b, c), (d, e + variance, f), (g, h, i + variance))

    def _observe(self, weights: Vector, error: float, variance: float, limit: float) -> None:
        """Take in that `weights` · (true bias - estimate) was measured as `error`."""
        spread = self._spread(weights)
        share = 1.0 / (dot(weights, spread) + variance)
        first, second, third = self._covariance
        self._covariance = (
            add(first, spread, -share * spread[0]),
            add(second, spread, -share * spread[1]),
            add(third, spread, -share * spread[2]),
        )
        bias = clamped(add(self.bias, spread, share * error), limit)
        dx, dy, dz = subtract(bias, self.bias)
        self.bias = bias
        # Put the spring where it would be had the new bias been used all along.
        self._speed -= self._x.speed * dx + self._y.speed * dy + self._z.speed * dz
        self._turn += self._x.lag * dx + self._y.lag * dy + self._z.lag * dz
