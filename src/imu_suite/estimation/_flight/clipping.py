"""Tells from the readings alone that a three-axis sensor has reached the end of its range."""

import math

from imu_suite.sample import Vector

_MIN_HITS = 4
_MIN_TIME = 0.04  # s at the limit; less costs too little speed to matter
_SAME_VALUE = 1e-5  # relative: under one count of a 16-bit sensor
_CHANGE = 1e-3  # the least change that shows another axis to be alive
_RANGE_MARGIN = 0.95  # a calibration moves the limit by a few percent
_RANGE_DOUBLINGS = 4  # the MPU6050's ranges
_EXACT_RANGE = 1e-3  # relative


class ClipDetector:
    """Watches for an axis that keeps returning to exactly its largest value.

    Noise never does that. A logger that repeats whole samples does, and so does a noiseless
    simulation, so a hit counts only while another axis moves, or at one of the usual ranges.
    """

    def __init__(self, smallest_range: float, known_range: float) -> None:
        """Take the smallest range such sensors have and this one's (0: unknown), in SI units."""
        self.clipped = False
        self.time = 0.0  # s that an axis has spent at its limit
        self._smallest = smallest_range
        self._known = known_range > 0.0
        self._floor = (known_range or smallest_range) * _RANGE_MARGIN
        # By axis and sign: the largest magnitude, the samples there and the time there.
        self._limits: dict[tuple[int, bool], tuple[float, int, float]] = {}
        self._previous: Vector = (0.0, 0.0, 0.0)

    def step(self, reading: Vector, dt: float) -> None:
        """Look at one reading, taken `dt` seconds after the last."""
        for axis, value in enumerate(reading):
            if abs(value) >= self._floor:
                self._note(axis, reading, dt)
        self._previous = reading

    def _note(self, axis: int, reading: Vector, dt: float) -> None:
        key = (axis, reading[axis] > 0.0)
        level = abs(reading[axis])
        limit, hits, time = self._limits.get(key, (0.0, 0, 0.0))
        if self._known:
            self._limits[key] = (level, hits + 1, time + dt)
        elif level > limit * (1.0 + _SAME_VALUE):
            self._limits[key] = (level, 1, dt)  # so the old value was a plateau, not the limit
        elif level > limit * (1.0 - _SAME_VALUE) and self._counts(level, reading):
            self._limits[key] = (limit, hits + 1, time + dt)
        else:
            return
        times = [time for _, hits, time in self._limits.values() if hits >= _MIN_HITS]
        self.time = max(times, default=0.0)
        self.clipped = self.time >= _MIN_TIME

    def _counts(self, level: float, reading: Vector) -> bool:
        return math.dist(reading, self._previous) > _CHANGE or any(
            math.isclose(level, self._smallest * 2**doubling, rel_tol=_EXACT_RANGE)
            for doubling in range(_RANGE_DOUBLINGS)
        )
