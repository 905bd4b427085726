"""Tells, sample by sample, whether a gyro is at the end of its range."""

from math import degrees, radians

from imu_suite.errors import Warn, WarnOnce
from imu_suite.sample import ZERO, Vector

# The usual ranges, and the full scale of ST's parts, which is 15 % over their nominal range.
_USUAL_RANGES = tuple(
    radians(smallest * 2**doubling) for smallest in (250.0, 286.7) for doubling in range(5)
)
# Removing an offset moves the limit by that offset.
_OFFSET = radians(20.0)
_MARGIN = 0.01
# At a high rate a smooth peak can repeat a count, but not for this long, s.
_MIN_FLAT = 0.0025


class GyroClipping:
    """Compares with the range or, where that is unknown, looks for a flat top at a usual one."""

    def __init__(self, warn: Warn) -> None:
        self.count = 0
        self._warn = WarnOnce(warn)
        self._previous = ZERO
        self._flat = 0.0
        self._highest: dict[tuple[int, bool], float] = {}
        self.configure(0.0)

    def configure(self, full_range: float) -> None:
        """`full_range` is in rad/s, and 0 where it is unknown."""
        self._known = full_range > 0.0
        lowest = full_range or min(_USUAL_RANGES)
        self._floor = max((1.0 - _MARGIN) * lowest - _OFFSET, 0.9 * lowest)

    def step(self, gyro: Vector, dt: float) -> bool:
        previous, self._previous = self._previous, gyro
        x, y, z = gyro
        floor = self._floor
        if -floor < x < floor and -floor < y < floor and -floor < z < floor:
            self._flat = 0.0
            return False
        if not self._known:
            flat = [self._is_flat_top(axis, gyro[axis], previous[axis]) for axis in range(3)]
            self._flat = self._flat + dt if any(flat) else 0.0
            if self._flat < _MIN_FLAT:
                return False
        self.count += 1
        self._warn(
            "clipping",
            f"the gyro clips near {degrees(max(map(abs, gyro))):.0f} °/s, so velocities and angles "
            "read too low: choose a wider range, such as ±2000 °/s",
        )
        return True

    def _is_flat_top(self, axis: int, value: float, previous: float) -> bool:
        level, side = abs(value), (axis, value > 0.0)
        if level < self._floor or level < self._highest.get(side, 0.0):
            return False
        self._highest[side] = level
        return value == previous and any(
            abs(level - usual) <= _OFFSET + _MARGIN * usual for usual in _USUAL_RANGES
        )
