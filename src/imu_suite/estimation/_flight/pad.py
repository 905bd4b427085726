"""What the wait on the pad teaches: which way is up, the gyro's bias and the size of 1 g."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from imu_suite.sample import GRAVITY, ZERO, Vector

_BLOCK_TIME = 0.0995  # s; just under 0.1, so that rounding never costs a whole sample
_REST_FORCE_TOLERANCE = 0.2 * GRAVITY  # uncalibrated chips read as little as 0.86 g
_REST_PEAK = 1.8 * GRAVITY
_REST_RATE = 0.8  # rad/s: above the worst MPU6050 offset, 20 °/s on each axis
_MOVED_COSINE = math.cos(math.radians(20.0))
_WINDOWS = (5, 10, 30, 100)  # blocks
_MIN_BLOCKS = 3
_GRAVITY_DOUBT = 0.05  # m/s²: a measured 1 g this uncertain is believed by half
_GRAVITY_NOISE_SIGMAS = 3.0  # an error in 1 g beyond this is the sensor's, however short the wait
_SIGNIFICANCE = 3.0  # standard errors: a gyro bias this large is believed by half


class Block(NamedTuple):
    """The mean of a tenth of a second of samples, in which vibration has cancelled."""

    start: float  # s
    end: float  # s
    accel: Vector  # m/s²
    gyro: Vector  # rad/s
    peak: float  # m/s², the largest single force


class BlockAverager:
    """Turns samples at any rate into blocks."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._start = 0.0
        self._peak = 0.0

    def step(self, now: float, dt: float, accel: Vector, gyro: Vector) -> Block | None:
        """Add one sample; return the block that it completes, if any."""
        if not self._rows:
            self._start = now - dt
            self._peak = 0.0
        self._rows.append(accel + gyro)
        self._peak = max(self._peak, math.hypot(*accel))
        if now - self._start < _BLOCK_TIME:
            return None
        count = len(self._rows)
        ax, ay, az, gx, gy, gz = (sum(column) / count for column in zip(*self._rows, strict=True))
        self._rows.clear()
        return Block(self._start, now, (ax, ay, az), (gx, gy, gz), self._peak)


def is_resting(block: Block) -> bool:
    """Return whether a block could come from a rocket that stands, perhaps swaying or humming."""
    return (
        abs(math.hypot(*block.accel) - GRAVITY) < _REST_FORCE_TOLERANCE
        and block.peak < _REST_PEAK
        and math.hypot(*block.gyro) < _REST_RATE
    )


class Pad:
    """Keeps the last ten seconds of rest in one pose, and believes them as far as they agree."""

    def __init__(self) -> None:
        self.force: Vector = (0.0, 0.0, GRAVITY)  # what the sensor reads at rest: it points up
        self.gravity = GRAVITY
        self.gyro_bias: Vector = (0.0, 0.0, 0.0)
        self._rows: deque[tuple[float, ...]] = deque(maxlen=max(_WINDOWS))
        self._force_sum = ZERO

    def forget_pose(self) -> None:
        """Allow for the rocket to have been moved unseen."""
        self._rows.clear()
        self._force_sum = ZERO

    def guess(self, accel: Vector) -> Vector:
        """Return which way is up before any rest: the mean force, be it weight or thrust."""
        x, y, z = self._force_sum
        self._force_sum = x, y, z = (x + accel[0], y + accel[1], z + accel[2])
        if length := math.hypot(x, y, z):
            self.force = (GRAVITY * x / length, GRAVITY * y / length, GRAVITY * z / length)
        return self.force

    def learn(self, block: Block) -> None:
        """Take in one block of rest."""
        alike = sum(new * old for new, old in zip(block.accel, self.force, strict=True))
        if alike < _MOVED_COSINE * math.hypot(*block.accel) * math.hypot(*self.force):
            self._rows.clear()
        self._rows.append((*block.accel, *block.gyro, math.hypot(*block.accel)))
        if len(self._rows) < _MIN_BLOCKS:
            self.force = block.accel
            return
        rows = np.array(self._rows)
        (x, y, z), _ = _steadiest(rows[:, 0:3])
        self.force = (x, y, z)

        (x, y, z), variance = _steadiest(rows[:, 3:6])
        square = x * x + y * y + z * z
        belief = square / (square + _SIGNIFICANCE**2 * variance) if square else 0.0
        self.gyro_bias = (belief * x, belief * y, belief * z)

        # Taking the sensor's own 1 g off the climb cancels its offset and its scale error alike.
        (gravity,), variance = _steadiest(rows[:, 6:7])
        error = gravity - GRAVITY
        expected = max(_GRAVITY_DOUBT**2, error * error - _GRAVITY_NOISE_SIGMAS**2 * variance)
        self.gravity = GRAVITY + error * expected / (expected + variance)


def _steadiest(rows: NDArray[np.float64]) -> tuple[list[float], float]:
    """Return the median, and its variance, of the run of latest rows that gives the surest one.

    That is a short run just after the rocket was handled, and a long one when it sways in wind.
    """
    runs = [rows[-length:] for length in _WINDOWS]
    variances = [float(run.var(axis=0).sum()) / (len(run) - _MIN_BLOCKS + 1) for run in runs]
    variance = min(variances)
    return np.median(runs[variances.index(variance)], axis=0).tolist(), variance
