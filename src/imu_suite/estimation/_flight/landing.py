"""Recognises a rocket that lies on the ground, and looks back for the moment it arrived."""

import math
from collections import deque

from imu_suite.estimation._flight.pad import Block
from imu_suite.sample import GRAVITY, Vector

_STILL_FORCE_CHANGE = 0.4  # m/s², or 2.3° of tilt
_STILL_FORCE_TOLERANCE = 0.25 * GRAVITY
_STILL_RATE = 0.2  # rad/s
_STILL_RATE_CHANGE = 0.06  # rad/s: a swing of 1° exceeds it
_LONGEST_CALM = 120.0  # s
_TWITCH_COST = 3.0  # a tug from the parachute sets the wait back, by this many times its length
_LEVEL_BAND = 1.5  # m either way; the slowest parachute crosses it in about a second
_LEVEL_TIME_FACTOR = 3.0  # pressure alone must wait this many times longer than the IMU
_SETTLING_TIME = 4.0  # s that a rocket may bounce and roll after touchdown
_IMPACT = 1.5 * GRAVITY
_IMPACT_SHARE = 0.5  # of the hardest shock: the first this hard is the touchdown
_NEAR_GROUND = 3.0  # m
_HISTORY_BLOCKS = 600


class LandingFinder:
    """Tracks how long the sensor has been still, and how long the height has been level."""

    def __init__(self) -> None:
        self.still_time = 0.0
        self._level_time = 0.0
        self._anchor: Block | None = None
        self._calm: Block | None = None  # the anchor of a stillness that began in the air
        self._level: tuple[float, float] | None = None  # since when, and at what height
        self._history: deque[tuple[Block, float | None]] = deque(maxlen=_HISTORY_BLOCKS)

    def step(self, block: Block, gyro_bias: Vector, height: float | None) -> None:
        """Take in one block, with the barometer's height if there is one."""
        self._history.append((block, height))
        quiet = (
            abs(math.hypot(*block.accel) - GRAVITY) < _STILL_FORCE_TOLERANCE
            and math.dist(block.gyro, gyro_bias) < _STILL_RATE
        )
        duration = block.end - block.start
        anchor = self._anchor
        if (
            anchor
            and quiet
            and math.dist(block.accel, anchor.accel) < _STILL_FORCE_CHANGE
            and math.dist(block.gyro, anchor.gyro) < _STILL_RATE_CHANGE
        ):
            self.still_time += duration
        elif anchor and block.peak < _IMPACT and self.still_time > _TWITCH_COST * duration:
            self.still_time -= _TWITCH_COST * duration
        else:
            self._anchor, self.still_time = (block, duration) if quiet else (None, 0.0)

    def step_height(self, now: float, height: float | None) -> None:
        """Take in the smoothed barometric height during the descent, or None without one."""
        if height is None:
            self._level = None
        elif self._level is None or abs(height - self._level[1]) > _LEVEL_BAND:
            self._level = (now, height)
        self._level_time = now - self._level[0] if self._level else 0.0

    def note_aloft(self) -> None:
        """The rocket is in the air now, so it cannot land without breaking its stillness."""
        self._calm = self._anchor

    def touchdown(self, now: float, wait: float, *, sinking: bool) -> float | None:
        """Return the time of touchdown once the rocket has rested for `wait` seconds.

        A calm descent under a parachute reads exactly like rest, so `sinking` overrules the IMU.
        A level height is enough by itself, for a rocket that is dragged or hangs in a tree.
        """
        calm = self._anchor is self._calm and self.still_time < _LONGEST_CALM
        if self._anchor and self.still_time >= wait and not (sinking or calm):
            settled = self._anchor.start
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
        hard = _IMPACT_SHARE * max((block.peak for block in shocks), default=0.0)
        return next((block.start for block in shocks if block.peak >= hard), settled)
