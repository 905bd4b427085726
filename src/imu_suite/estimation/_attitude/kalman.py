"""The error-state Kalman filter behind `filter:=kalman`.

Its only measurement in motion is that horizontal velocity stays near that of a swing about some
pivot. A wrong tilt turns gravity into a velocity that grows, and so gives itself away.
"""

from math import radians, sqrt

import numpy as np
from numpy.typing import NDArray

from imu_suite.estimation._attitude.terms import (
    DISCARD,
    USE,
    BiasPrior,
    Block,
    Matrix,
    Tuning,
    clamped,
)
from imu_suite.estimation._quaternion import cross, dot
from imu_suite.sample import ZERO, Covariance, Vector

_Array = NDArray[np.float64]

# The state. Attitude is a small turn in the level frame; the lever is from the pivot to the sensor.
_ATTITUDE, _TILT, _YAW = slice(0, 3), slice(0, 2), 2
_VELOCITY, _BIAS, _SCALE, _LEVER = slice(3, 5), slice(5, 8), slice(8, 17), slice(17, 20)
_SIZE = 20

# Standard deviations at the start.
_START_VELOCITY = 1.0
_START_SCALE = 0.005
_START_MISALIGNMENT = 0.003
_START_LEVER = 0.4
_WIDENING = 2.0

# Random walks, per √s. Attitude also walks with the rate, and with how much the rate jumps.
_ATTITUDE_WALK = 3e-4
_ATTITUDE_WALK_PER_RATE = 4e-4
_ATTITUDE_WALK_PER_ROUGHNESS = 0.35
_VELOCITY_WALK = 0.003
_BIAS_WALK = 7e-5
_SCALE_WALK = 1e-4
_LEVER_WALK = 0.1

# How far velocity strays, m/s × √s, at least; and the time (s) for which the speeds seen lately
# are taken to last. They count only up to a walking pace, as a wrong tilt shows as speed too.
_STRAYING = 0.27
_STRAYING_TIME = 2.0
_WALKING_PACE = 1.2
_ACTIVITY_MEMORY = 8.0

# The noise above is overstated, which keeps the filter steady; against optical truth, tilt errors
# are this share of its standard deviations. Two errors that it cannot see are then added: a
# calibrated accelerometer's offset, and the time (s) by which a sample's stamp may be off.
_REPORTED_SHARE = 0.65
_UNSEEN_TILT = radians(0.05)
_UNSEEN_DELAY = 0.0008


def _per_state(
    attitude: float, velocity: float, bias: float, scale: _Array, lever: float
) -> _Array:
    """Variances of all states, from the standard deviations of each group."""
    sigmas = np.empty(_SIZE)
    sigmas[_ATTITUDE], sigmas[_VELOCITY], sigmas[_BIAS] = attitude, velocity, bias
    sigmas[_SCALE], sigmas[_LEVER] = scale.ravel(), lever
    return sigmas**2


_SCALE_SIGMAS = np.where(np.eye(3, dtype=bool), _START_SCALE, _START_MISALIGNMENT)
_WALKS = _per_state(0.0, _VELOCITY_WALK, _BIAS_WALK, np.full(9, _SCALE_WALK), _LEVER_WALK)
# A state that is never observed stops walking at these variances.
_CEILINGS = _per_state(np.pi, np.inf, np.inf, _SCALE_SIGMAS, _START_LEVER)


class TiltKalman:
    """A Corrector."""

    def __init__(self, bias_sigma: float) -> None:
        self.bias = ZERO
        self.scale_error: Matrix = (ZERO, ZERO, ZERO)
        self._state = np.zeros(_SIZE)
        self._covariance = np.diag(
            _per_state(0.0, _START_VELOCITY, bias_sigma, _SCALE_SIGMAS, _START_LEVER)
        )
        self._transition = np.eye(_SIZE)
        self._swing = np.zeros((2, _SIZE))
        self._swing[:, _VELOCITY] = np.eye(2)
        self._prior = BiasPrior(_WIDENING)
        self._activity = 0.0
        self._squared_rate = 0.0

    def restart(self, sigma: float) -> None:
        self._forget(_TILT, sigma)
        self._forget(_VELOCITY, _START_VELOCITY)

    def replace_bias(self, bias: Vector, sigma: float) -> None:
        self._prior.settle()
        self._forget(_BIAS, sigma)
        # In a turn, the lever will have made up for the wrong bias.
        self._forget(_LEVER, _START_LEVER)
        self._state[_BIAS] = self.bias = bias

    def unsettle(self, sigma: float) -> None:
        self._wander(_per_state(sigma, 0.0, 0.0, np.zeros(9), 0.0))

    def doubt(self) -> float:
        return sqrt(0.5 * (self._covariance.item(0, 0) + self._covariance.item(1, 1)))

    def attitude_covariance(self) -> Covariance:
        """Of the error as a turn about the level frame's axes, rad² by rows."""
        unseen = _UNSEEN_TILT**2 + _UNSEEN_DELAY**2 * self._squared_rate
        (a, b, c), (_, e, f), (_, _, i) = self._covariance[_ATTITUDE, _ATTITUDE].tolist()
        share = _REPORTED_SHARE
        a, b, e, c, f = a * share**2, b * share**2, e * share**2, c * share, f * share
        return (a + unseen, b, c, b, e + unseen, f, c, f, i + unseen)

    def update(self, block: Block, verdict: int, tuning: Tuning) -> Vector:
        self._predict(block, tuning)
        if verdict == DISCARD:
            # A vehicle now cruises at some other velocity, which is as good a zero as the last.
            self._forget(_VELOCITY, _START_VELOCITY)
        if verdict != USE:
            return ZERO
        x, y, z = block.axes
        self._swing[0, _LEVER] = cross(block.rate, (x[0], y[0], z[0]))
        self._swing[1, _LEVER] = cross(block.rate, (x[1], y[1], z[1]))
        dt, stray = block.duration, self._swing @ self._state
        activity = min(0.5 * float(stray @ stray), _WALKING_PACE**2)
        self._activity += (activity - self._activity) * dt / (_ACTIVITY_MEMORY + dt)
        variance = (_STRAYING**2 + _STRAYING_TIME * self._activity) / dt
        self._observe(self._swing, -stray, variance, tuning)
        about_x, about_y = self._state[_TILT].tolist()
        self._state[_ATTITUDE] = 0.0
        return (about_x, about_y, 0.0)

    def observe_bias(self, measured: Vector, variance: float, tuning: Tuning) -> None:
        self._observe(np.eye(_SIZE)[_BIAS], measured - self._state[_BIAS], variance, tuning)

    def _predict(self, block: Block, tuning: Tuning) -> None:
        dt, (fx, fy, fz) = block.duration, block.force
        self._squared_rate = dot(block.rate, block.rate)
        self._state[_VELOCITY] += (fx * dt, fy * dt)

        turning = np.array(block.axes).T * dt
        transition = self._transition
        transition[_ATTITUDE, _BIAS] = -turning
        transition[_ATTITUDE, _SCALE] = (turning[:, :, None] * block.rate).reshape(3, 9)
        # Yaw is left out: velocity is in the estimate's own frame, and says nothing of heading.
        transition[_VELOCITY, _TILT] = ((0.0, fz * dt), (-fz * dt, 0.0))
        self._covariance = transition @ self._covariance @ transition.T

        noise = _WALKS * dt
        noise[_BIAS] += tuning.zeta**2 * dt + self._prior.widen(self.bias)
        noise[_ATTITUDE] = (
            _ATTITUDE_WALK**2 + _ATTITUDE_WALK_PER_RATE**2 * self._squared_rate
        ) * dt + _ATTITUDE_WALK_PER_ROUGHNESS**2 * block.roughness
        self._wander(noise)

    def _wander(self, noise: _Array) -> None:
        variances = self._covariance.ravel()[:: _SIZE + 1]
        variances += noise * (variances < _CEILINGS)

    def _observe(self, rows: _Array, error: _Array, variance: float, tuning: Tuning) -> None:
        spread = rows @ self._covariance
        gain = np.linalg.solve(spread @ rows.T + variance * np.eye(len(rows)), spread).T
        self._state += gain @ error
        reduction = gain @ spread
        # Yaw is never corrected, as a jump would upset odometry, so its variance must not fall.
        reduction[_YAW, _YAW] = 0.0
        self._covariance -= 0.5 * (reduction + reduction.T)

        x, y, z = self._state[_BIAS].tolist()
        self._state[_BIAS] = self.bias = clamped((x, y, z), tuning.max_gyro_bias)
        a, b, c, d, e, f, g, h, i = self._state[_SCALE].tolist()
        self.scale_error = ((a, b, c), (d, e, f), (g, h, i))

    def _forget(self, states: slice, sigma: float) -> None:
        self._state[states] = 0.0
        self._covariance[states, :] = self._covariance[:, states] = 0.0
        np.fill_diagonal(self._covariance[states, states], sigma * sigma)
