"""The default filter's gravity estimate: acceleration, low-passed in the gyro's frame.

Seen from the level frame, a second-order Butterworth low-pass is a damped spring that turns the
frame toward the force. Turns about horizontal axes are written as complex numbers, x + iy.

A bias error keeps that spring moving. How much it would move for an error on each gyro axis is
known, so a three-state Kalman filter finds the bias from it even when the sensor never rests.
"""

from math import radians, sqrt

from imu_suite.estimation._attitude.terms import (
    DISCARD,
    USE,
    BiasPrior,
    Block,
    Matrix,
    Tuning,
    add,
    clamped,
    subtract,
)
from imu_suite.estimation._quaternion import dot
from imu_suite.sample import GRAVITY, ZERO, Vector

# Random walk of the bias, rad/s per √s: enough to follow a chip that is warming up.
_BIAS_WALK = radians(0.004)
_WIDENING = 1.0
# How much movement stirs the spring, rad/s × √s: at least; for each rad of sway, up to a limit;
# and for each rad/s about the vertical, since going in circles looks just like bias.
_STIRRING = radians(0.6)
_STIRRING_PER_SWAY = 0.5
_MAX_SWAY_STIRRING = radians(1.0)
_STIRRING_PER_CIRCLING = 0.02
# After a missed turn the spring shows that, not the bias, for this many seconds.
_BLIND_TIME = 3.0

# Sway is the force's lean, smoothed over this many seconds; its size is remembered for longer.
_SWAY_TIME = 1.0
_MEMORY = 5.0
# A sensor that is carried about more than it is turned gains from a longer average, by up to this
# share. Half of it comes with this much sway (rad), and this much more for each rad/s of turning.
_STRETCH = 0.7
_TELLING_SWAY = 0.02
_TELLING_SWAY_PER_RATE = 0.04
# No one walks with more sway than this. It is rather an error, which should not be kept longer.
_IMPLAUSIBLE_SWAY = 0.15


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


class _Movement:
    """What kind of movement there has been lately."""

    def __init__(self) -> None:
        self.sway = 0j
        self.squared_sway = 0.0
        self.squared_rate = 0.0
        self.circling = 0.0

    def take(self, block: Block, impulse: complex) -> None:
        dt, (x, y, z) = block.duration, block.axes
        self.sway += (impulse - self.sway * dt) / (_SWAY_TIME + dt)
        yaw_rate = dot((x[2], y[2], z[2]), block.rate)
        self.circling += (yaw_rate - self.circling) * dt / (_SWAY_TIME + dt)
        share = dt / (_MEMORY + dt)
        self.squared_sway += share * (abs(self.sway) ** 2 - self.squared_sway)
        self.squared_rate += share * (dot(block.rate, block.rate) - self.squared_rate)

    def stretch(self) -> float:
        """The factor on the time constant, from 1 to 1.7."""
        telling = _TELLING_SWAY**2 + _TELLING_SWAY_PER_RATE**2 * self.squared_rate
        carried = self.squared_sway / (self.squared_sway + telling)
        return 1.0 + _STRETCH * carried / (1.0 + (self.squared_sway / _IMPLAUSIBLE_SWAY**2) ** 2)

    def squared_stirring(self) -> float:
        by_sway = min(_STIRRING_PER_SWAY**2 * self.squared_sway, _MAX_SWAY_STIRRING**2)
        return _STIRRING**2 + by_sway + (_STIRRING_PER_CIRCLING * self.circling) ** 2


class GravityLowPass:
    """A Corrector."""

    def __init__(self, bias_sigma: float) -> None:
        self.bias = ZERO
        self.scale_error = (ZERO, ZERO, ZERO)
        self.covariance = _diagonal(bias_sigma * bias_sigma)
        self.prior = BiasPrior(_WIDENING)
        self.movement = _Movement()
        self.restart(0.0)

    def restart(self, sigma: float) -> None:
        self.speed = 0j
        self.withheld = 0j
        self.turn = 0j
        self.unsettled = sigma
        self.blind_time = 0.0
        self.x, self.y, self.z = _Response(), _Response(), _Response()

    def unsettle(self, sigma: float) -> None:
        self.unsettled = min(self.unsettled + sigma, 1.0)
        self.blind_time = _BLIND_TIME

    def doubt(self) -> float:
        x, y, z = self.x.lag, self.y.lag, self.z.lag
        about_x, about_y = (x.real, y.real, z.real), (x.imag, y.imag, z.imag)
        variance = dot(about_x, self._spread(about_x)) + dot(about_y, self._spread(about_y))
        return sqrt(max(0.5 * variance, 0.0) + self.unsettled**2)

    def update(self, block: Block, verdict: int, tuning: Tuning) -> Vector:
        dt, time_constant = block.duration, tuning.gravity_time_constant
        x, y, z = self.x, self.y, self.z
        x.drift(block.axes[0], dt)
        y.drift(block.axes[1], dt)
        z.drift(block.axes[2], dt)
        self._let_bias_wander((_BIAS_WALK**2 + tuning.zeta**2) * dt + self.prior.widen(self.bias))
        self.withheld += complex(block.force[1], -block.force[0]) * (dt / GRAVITY)
        if verdict != USE:
            if verdict == DISCARD:
                self.speed, self.withheld = 0j, 0j
                x.speed, y.speed, z.speed = 0j, 0j, 0j
            return ZERO

        self.movement.take(block, self.withheld)
        time_constant *= self.movement.stretch()
        self.speed = _spring(self.speed, self.withheld, dt, time_constant)
        self.withheld = 0j
        self.turn += self.speed * dt
        x.follow(dt, time_constant)
        y.follow(dt, time_constant)
        z.follow(dt, time_constant)
        # While an error in the starting tilt is worked off, the spring says little about bias.
        self.unsettled /= 1.0 + dt / time_constant
        self.blind_time -= dt
        if self.blind_time < 0.0:
            stirring = self.movement.squared_stirring() + self.unsettled**2 / time_constant
            self._observe_spring(stirring / dt, tuning.max_gyro_bias)
        turn, self.turn = self.turn, 0j
        return (turn.real, turn.imag, 0.0)

    def observe_bias(self, measured: Vector, variance: float, tuning: Tuning) -> None:
        for axis in _diagonal(1.0):
            error = dot(axis, subtract(measured, self.bias))
            self._observe(axis, error, variance, tuning.max_gyro_bias)

    def replace_bias(self, bias: Vector, sigma: float) -> None:
        self.bias = bias
        self.prior.settle()
        self.covariance = _diagonal(sigma * sigma)

    def _spread(self, weights: Vector) -> Vector:
        first, second, third = self.covariance
        return (dot(first, weights), dot(second, weights), dot(third, weights))

    def _let_bias_wander(self, variance: float) -> None:
        (a, b, c), (d, e, f), (g, h, i) = self.covariance
        self.covariance = ((a + variance, b, c), (d, e + variance, f), (g, h, i + variance))

    def _observe_spring(self, variance: float, limit: float) -> None:
        x, y, z = self.x.speed, self.y.speed, self.z.speed
        self._observe((x.real, y.real, z.real), self.speed.real, variance, limit)
        self._observe((x.imag, y.imag, z.imag), self.speed.imag, variance, limit)

    def _observe(self, weights: Vector, error: float, variance: float, limit: float) -> None:
        """Take in that `weights` · (true bias - estimate) was measured as `error`."""
        spread = self._spread(weights)
        share = 1.0 / (dot(weights, spread) + variance)
        first, second, third = self.covariance
        self.covariance = (
            add(first, spread, -share * spread[0]),
            add(second, spread, -share * spread[1]),
            add(third, spread, -share * spread[2]),
        )
        bias = clamped(add(self.bias, spread, share * error), limit)
        dx, dy, dz = subtract(bias, self.bias)
        self.bias = bias
        # Put the spring where it would be had the new bias been used all along.
        self.speed -= self.x.speed * dx + self.y.speed * dy + self.z.speed * dz
        self.turn += self.x.lag * dx + self.y.lag * dy + self.z.lag * dz
