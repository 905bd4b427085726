"""Notices a gyro at the end of its range, without being told the range."""

from math import radians

from imu_suite.sample import Vector

FAST = radians(220.0)
"""The smallest common range, ±250 °/s, less the largest offset. Only faster samples can clip."""
# Noise rarely lands on the same extreme this often.
_REPEATS = 2


class _Rail:
    """The furthest that one axis has gone in one direction."""

    def __init__(self) -> None:
        self._extreme = FAST
        self._repeats = 0

    def is_hit_by(self, rate: float) -> bool:
        if rate < self._extreme:
            return False
        self._repeats = self._repeats + 1 if rate == self._extreme else 0
        self._extreme = rate
        return self._repeats >= _REPEATS


class _Axis:
    def __init__(self) -> None:
        self._upper = _Rail()
        self._lower = _Rail()

    def clips(self, rate: float) -> bool:
        return self._upper.is_hit_by(rate) if rate > 0.0 else self._lower.is_hit_by(-rate)


class ClipDetector:
    """A clipping axis gives its most extreme value again and again."""

    def __init__(self) -> None:
        self._x = _Axis()
        self._y = _Axis()
        self._z = _Axis()

    def clips(self, gyro: Vector) -> bool:
        x, y, z = gyro
        return (
            (abs(x) > FAST and self._x.clips(x))
            | (abs(y) > FAST and self._y.clips(y))
            | (abs(z) > FAST and self._z.clips(z))
        )
