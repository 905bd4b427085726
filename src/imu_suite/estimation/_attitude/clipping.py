"""Notices a gyro at the end of its range, without being told the range."""

from math import log2, radians

from imu_suite.sample import Vector

FAST = radians(220.0)
"""The smallest common range, ±250 °/s, less the largest offset. Only faster samples can clip."""
# Noise rarely lands on the same extreme this often.
_REPEATS = 2
# Once is enough this near (in octaves) to the usual ranges, which double from the smallest.
_NEAR_A_RANGE = 0.03
_SMALLEST_RANGE = radians(250.0)


class _Rail:
    """The furthest that one axis has gone in one direction."""

    def __init__(self) -> None:
        self.extreme = FAST
        self.repeats = 0

    def is_hit_by(self, rate: float) -> bool:
        if rate < self.extreme:
            return False
        self.repeats = self.repeats + 1 if rate == self.extreme else 0
        self.extreme = rate
        if self.repeats == 1:
            octaves = log2(rate / _SMALLEST_RANGE)
            return abs(octaves - round(octaves)) < _NEAR_A_RANGE
        return self.repeats >= _REPEATS


class _Axis:
    def __init__(self) -> None:
        self.upper = _Rail()
        self.lower = _Rail()

    def clips(self, rate: float) -> bool:
        return self.upper.is_hit_by(rate) if rate > 0.0 else self.lower.is_hit_by(-rate)


class ClipDetector:
    """A clipping axis gives its most extreme value again and again."""

    def __init__(self) -> None:
        self.x = _Axis()
        self.y = _Axis()
        self.z = _Axis()

    def clips(self, gyro: Vector) -> bool:
        x, y, z = gyro
        return (
            (abs(x) > FAST and self.x.clips(x))
            | (abs(y) > FAST and self.y.clips(y))
            | (abs(z) > FAST and self.z.clips(z))
        )
