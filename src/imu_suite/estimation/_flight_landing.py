"""Recognises a rocket that lies on the ground, and looks back for the moment it arrived."""

import math
from collections import deque

from imu_suite.estimation._flight_pad import Block
from imu_suite.sample import GRAVITY, Vector

_STILL_FORCE_CHANGE = 0.4  # m/s², or 2.3° of tilt
_STILL_FORCE_TOLERANCE = 0.25 * GRAVITY
_STILL_RATE = 0.2  # rad/s
_LEVEL_BAND = 1.5  # m either way; the slowest parachute crosses it in about a second
_LEVEL_TIME_FACTOR = 3.0  # pressure alone must wait this many times longer than the IMU
_SETTLING_TIME = 4.0  # s that a rocket may bounce and roll after touchdown
_IMPACT = 1.5 * GRAVITY
_NEAR_GROUND = 3.0  # m
_HISTORY_BLOCKS = 600


class LandingFinder:
    """Tracks how long the sensor has been still, and how long the height has been level."""

    def __init__(self) -> None:
        self.still_time = 0.0
        self._level_time = 0.0
        self._anchor: Block | None = None
        self._level: tuple[float, float] | None = None  # since when, and at what height
        self._history: deque[tuple[Block, float | None]] = deque(maxlen=_HISTORY_BLOCKS)

    def step(self, block: Block, gyro_bias: Vector, height: float | None) -> None:
        """Take in one block, with the barometer's height if there is one."""
        self._history.append((block, height))
        quiet = (
            abs(math.hypot(*block.accel) - GRAVITY) < _STILL_FORCE_TOLERANCE
            and math.dist(block.gyro, gyro_bias) < _STILL_RATE
        )
        anchor = self._anchor
        if not quiet:
            anchor = None
        elif anchor is None or math.dist(block.accel, anchor.accel) > _STILL_FORCE_CHANGE:
            anchor = block
        self._anchor = anchor
        self.still_time = block.end - anchor.start if anchor else 0.0

    def step_height(self, now: float, height: float | None) -> None:
        """Take in the smoothed barometric height during the descent, or None without one."""
        if height is None:
            self._level = None
        elif self._level is None or abs(height - self._level[1]) > _LEVEL_BAND:
            self._level = (now, height)
        self._level_time = now - self._level[0] if self._level else 0.0

    def touchdown(self, now: float, wait: float, *, sinking: bool) -> float | None:
        """Return the time of touchdown once the rocket has rested for `wait` seconds.

        A calm descent under a parachute reads exactly like rest, so `sinking` overrules the IMU.
        A level height is enough by itself, for a rocket that is dragged or hangs in a tree.
        """
        if self.still_time >= wait and not sinking:
            settled = now - self.still_time
        elif self._level_time >= wait * _LEVEL_TIME_FACTOR:
            settled = now - self._level_time
        else:
            return None
        ground = self._history[-1][1]
        shocks = [
            block
            for block, height in self._history
            if block.peak > _IMPACT
            and settled - _SETTLING_TIME <= block.start <= settled
            and (height is None or ground is None or height < ground + _NEAR_GROUND)
        ]
        return max(shocks, key=lambda block: block.peak).start if shocks else settled
