"""Finds the standing pose: both sensors at rest, their gyro biases and their verticals."""

from __future__ import annotations

from collections import deque
from math import hypot, radians
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imu_suite.estimation import _quaternion as quaternion
from imu_suite.sample import GRAVITY, Quaternion, Vector

_CHECK_PERIOD = 0.05  # s
_MIN_SAMPLES = 4
# Limits of rest, wide enough for the sway of a person standing.
_MAX_GYRO_SPREAD = radians(2.5)
_MAX_ACCEL_SPREAD = 0.8  # m/s²
_MAX_GRAVITY_ERROR = 0.25 * GRAVITY
# An MPU6050 may be off by 20 °/s on each axis.
_MAX_BIAS = radians(35.0)
# Between the window's halves. A steady turn looks like a bias to the gyro, but not to gravity.
_MAX_TILT_CHANGE = radians(0.7)
# Verticals more than 120° apart are taken for a sensor that is upside down.
_OPPOSED_COSINE = -0.5
_HALF_TURNS: tuple[Quaternion, ...] = (quaternion.IDENTITY, (0, 1, 0, 0), (0, 0, 1, 0))


class Standing(NamedTuple):
    """Means over the rest: acceleration (m/s²) and rate (rad/s)."""

    leg_up: Vector
    leg_bias: Vector
    foot_up: Vector
    foot_bias: Vector


class RestWatch:
    """Watches a sliding window of both sensors."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._window: deque[tuple[float, ...]] = deque()
        self._time = 0.0
        self._next_check = 0.0

    def step(self, readings: tuple[float, ...], dt: float) -> Standing | None:
        """`readings` holds the twelve values in the order of Standing's fields."""
        window = self._window
        if not dt:
            window.clear()
        self._time += dt
        window.append((self._time, *readings))
        start = self._time - self._duration
        while len(window) > _MIN_SAMPLES and window[1][0] <= start:
            window.popleft()
        if window[0][0] > start or len(window) < _MIN_SAMPLES or self._time < self._next_check:
            return None
        self._next_check = self._time + _CHECK_PERIOD
        values = np.array(window)[:, 1:]
        if not (_is_at_rest(values[:, :6]) and _is_at_rest(values[:, 6:])):
            return None
        return Standing(*map(tuple, values.mean(axis=0).reshape(4, 3).tolist()))


def _is_at_rest(values: NDArray[np.float64]) -> bool:
    """`values` is (n, 6): acceleration and rate."""
    mean, spread = values.mean(axis=0), values.std(axis=0)
    early, late = (tuple(half.mean(axis=0)) for half in np.array_split(values[:, :3], 2))
    return (
        hypot(*spread[3:]) < _MAX_GYRO_SPREAD
        and hypot(*spread[:3]) < _MAX_ACCEL_SPREAD
        and hypot(*mean[3:]) < _MAX_BIAS
        and abs(hypot(*mean[:3]) - GRAVITY) < _MAX_GRAVITY_ERROR
        and quaternion.angle_between(early, late) < _MAX_TILT_CHANGE
    )


def shortest_turn(start: Vector, end: Vector) -> Quaternion:
    """The least rotation from one direction to another; none if either has no length."""
    axis = quaternion.cross(start, end)
    length = hypot(*axis)
    if not length:
        return quaternion.IDENTITY
    return quaternion.from_rotation_vector(axis, quaternion.angle_between(start, end) / length)


def align_by_gravity(leg_up: Vector, foot_up: Vector) -> Quaternion:
    """The least rotation of the foot's axes into the leg's that makes their verticals agree.

    That is ill-conditioned for opposed sensors, so those are first turned over about x, which keeps
    x forward, or about y where x itself is vertical.
    """
    limit = _OPPOSED_COSINE * hypot(*leg_up) * hypot(*foot_up)
    flip = next(
        turn
        for turn in _HALF_TURNS
        if quaternion.dot(quaternion.rotate(turn, foot_up), leg_up) >= limit
        or turn is _HALF_TURNS[-1]
    )
    return quaternion.multiply(shortest_turn(quaternion.rotate(flip, foot_up), leg_up), flip)
