"""The Kalman filter behind the tracked alignment, stepped a block of samples at a time.

Each sensor's specific force, integrated twice in a frame that the leg's gyro holds still, gives its
path but for gravity, which is the same for both. The paths must meet at the joint centre.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, hypot, radians

import numpy as np
from numpy.typing import NDArray

from imu_suite.sample import Vector

Array = NDArray[np.float64]

# The state. Pairs are the leg's, then the foot's. The two turns are errors, cleared once applied.
TURN = slice(0, 3)  # of the foot against the leg, rad
VELOCITY = slice(3, 6)  # of the foot sensor against the leg sensor, m/s
POSITION = slice(6, 9)  # m
STANDING_TURN = slice(9, 12)  # TURN as it was in the standing pose, which hindsight improves
CENTRES = (slice(12, 15), slice(15, 18))  # m
GYRO_BIASES = (slice(18, 21), slice(21, 24))  # rad/s
ACCEL_BIASES = (slice(24, 27), slice(27, 30))  # m/s²
GYRO_SCALES = (slice(30, 39), slice(39, 48))
CONSTANTS = slice(12, 48)
_TURNS = (TURN, STANDING_TURN)
_SIZE = 48
_MOVING = 9  # The first states, which the others drive.
# The leg's terms are subtracted from the foot's.
_SIGNS = (-1.0, 1.0)

# Standard deviations at the start.
_TILT = radians(2.0)
_VELOCITY = 1.0
_POSITION = 1.0
_ACCEL_BIAS = 0.1
_GYRO_SCALE = 0.005
# Random walks, per √s. The shares grow with the motion, as do the errors of sampling and straps.
_TURN_WALK = 0.001
_TURN_SHARE = 0.005  # of the rate
_VELOCITY_WALK = 0.02
_VELOCITY_SHARE = 0.05  # of the spread of the relative acceleration
_GYRO_BIAS_WALK = 1e-4
# Doubt fades over this much turning, rad, and is dropped below this share.
_DOUBT_TURN, _LEAST_DOUBT = 4.0, 1e-3
# How far the joint gives, m, and how still a still joint is, rad/s.
_PLAY = 0.002
_STILL_RATE = 0.005

_EYE = np.eye(3)


@dataclass(frozen=True)
class Block:
    """What the sensors did since the last step. Pairs are the leg's, then the foot's."""

    duration: float
    rotations: tuple[Array, Array]
    """(3, 3), sensor axes to the still frame, at the end."""
    mean_rotations: tuple[Array, Array]
    turned: tuple[Array, Array]
    """rad, the integral of each rate."""
    leg_force: Array
    """Mean, m/s² in the still frame."""
    force_variance: float
    """Of the relative acceleration, (m/s²)², summed over the axes."""


def cross_matrix(vector: Array | Vector) -> Array:
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


class JointFilter:
    def __init__(
        self, constants: Array, centre_deviation: float, bias_deviation: float, doubt: float
    ) -> None:
        """`constants` holds the first guess of the centres and the gyro biases, shape (12,).

        `doubt` times the heading's first variance is added again during the first movements.
        """
        self._first_doubt = doubt
        self.state = np.zeros(_SIZE)
        self.state[CENTRES[0].start : GYRO_BIASES[1].stop] = constants
        self.covariance: Array = np.zeros((_SIZE, _SIZE))
        self._first_constants = self.state[CONSTANTS].copy()
        deviations = (centre_deviation, bias_deviation, _ACCEL_BIAS, _GYRO_SCALE)
        self._first_variances = np.repeat(deviations, (6, 6, 6, 18)) ** 2

    def restart(self, up: Array, heading: float) -> None:
        """Forget all that was learnt but the rotation, whose heading is off by about `heading`."""
        self.state[CONSTANTS] = self._first_constants
        covariance = self.covariance = np.zeros((_SIZE, _SIZE))
        covariance[CONSTANTS, CONSTANTS] = np.diag(self._first_variances)
        self._doubt = heading**2 * np.outer(up, up)
        self._add_to_turns(_TILT**2 * _EYE + self._doubt)
        self._doubt_left = self._first_doubt
        self.loosen(0.0)

    def loosen(self, angle: float, spared_axis: Array | None = None) -> None:
        """Allow for motion that the sensors missed: any speed, and a turn of about `angle` rad."""
        deviations = np.repeat((angle, _VELOCITY, _POSITION), 3)
        self.covariance[:_MOVING, :_MOVING] += np.diag(deviations**2)
        if spared_axis is not None:
            self.covariance[TURN, TURN] -= angle**2 * np.outer(spared_axis, spared_axis)

    def predict(self, block: Block) -> None:
        """Grow the covariance. The state itself was integrated sample by sample."""
        duration = block.duration
        slope = np.zeros((_MOVING, _SIZE))
        slope[VELOCITY, TURN] = cross_matrix(block.leg_force * -duration)
        slope[POSITION, VELOCITY] = duration * _EYE
        turning = 0.0
        for side, sign in enumerate(_SIGNS):
            rotation, turned = -sign * block.mean_rotations[side], block.turned[side]
            slope[TURN, GYRO_BIASES[side]] = slope[VELOCITY, ACCEL_BIASES[side]] = (
                duration * rotation
            )
            slope[TURN, GYRO_SCALES[side]] = (rotation[:, :, None] * turned).reshape(3, 9)
            turning += float(turned @ turned) / duration**2
        # The transition is the identity plus these rows.
        change = slope + 0.5 * slope[:, :_MOVING] @ slope
        covariance = self.covariance
        covariance[:_MOVING] += change @ covariance
        covariance[:, :_MOVING] += covariance @ change.T

        growth = np.zeros(_SIZE)
        growth[TURN] = _TURN_WALK**2 + _TURN_SHARE**2 * turning
        growth[VELOCITY] = _VELOCITY_WALK**2 + _VELOCITY_SHARE**2 * block.force_variance
        growth[GYRO_BIASES[0].start : GYRO_BIASES[1].stop] = _GYRO_BIAS_WALK**2
        covariance.flat[:: _SIZE + 1] += duration * growth

    def join_at_centre(self, block: Block, hidden_axis: Array | None) -> float:
        """Correct with the joint holding together. Returns the surprise, about 3 if all is well.

        A turn about `hidden_axis` does not show in this motion, and is left alone: a linear filter
        would otherwise take noise for news of it.
        """
        if hidden_axis is None and self._doubt_left > _LEAST_DOUBT:
            spent = self._doubt_left * (1.0 - exp(-hypot(*np.ravel(block.turned)) / _DOUBT_TURN))
            self._doubt_left -= spent
            self._add_to_turns(spent * self._doubt)
        leg, foot = block.rotations
        leg_arm, foot_arm = leg @ self.state[CENTRES[0]], foot @ self.state[CENTRES[1]]
        slope = np.zeros((3, _SIZE))
        slope[:, TURN] = cross_matrix(-leg_arm)
        slope[:, POSITION] = _EYE
        slope[:, CENTRES[0]], slope[:, CENTRES[1]] = -leg, foot
        mismatch = self.state[POSITION] + foot_arm - leg_arm
        return self._correct(mismatch, slope, _PLAY**2 * _EYE, hidden_axis)

    def hold_heading(self, block: Block, up: Array) -> None:
        """Correct with a still joint not twisting about the vertical, which gravity cannot see."""
        slope, twist = np.zeros((1, _SIZE)), np.zeros(1)
        for side, sign in enumerate(_SIGNS):
            axis = sign * up @ block.mean_rotations[side]
            slope[0, GYRO_BIASES[side]] = -axis
            twist += axis @ block.turned[side] / block.duration
        self._correct(twist, slope, np.array([[_STILL_RATE**2]]))

    def _add_to_turns(self, covariance: Array) -> None:
        for row in _TURNS:
            for column in _TURNS:
                self.covariance[row, column] += covariance

    def _correct(
        self, mismatch: Array, slope: Array, noise: Array, hidden_axis: Array | None = None
    ) -> float:
        shared = self.covariance @ slope.T
        spread = slope @ shared + noise
        weight = np.linalg.inv(spread)
        gain = shared @ weight
        if hidden_axis is not None:
            for turn in _TURNS:
                gain[turn] -= np.outer(hidden_axis, hidden_axis @ gain[turn])
        self.state -= gain @ mismatch
        # With its transpose, this is Joseph's form, which holds for any gain.
        covariance = self.covariance + gain @ (spread @ gain.T - 2.0 * shared.T)
        self.covariance = 0.5 * (covariance + covariance.T)
        return float(mismatch @ weight @ mismatch)
