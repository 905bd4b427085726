"""The recent past of a vector signal, in constant time and memory."""

from math import sqrt

from imu_suite.estimation._attitude_terms import add, length, scaled, subtract
from imu_suite.estimation._quaternion import dot
from imu_suite.sample import ZERO, Vector

STRETCH = 0.5
"""A window is three stretches of at least this many seconds."""
STRETCHES = 3


class Window:
    """The mean and variance of each of the last three stretches, oldest first."""

    def __init__(self) -> None:
        self.means = (ZERO, ZERO, ZERO)
        self._variances = (0.0, 0.0, 0.0)
        self._values_per_stretch = 1
        self._sum = ZERO
        self._squares = 0.0
        self._count = 0

    def take(self, value: Vector) -> None:
        self._sum = add(self._sum, value, 1.0)
        self._squares += dot(value, value)
        self._count += 1

    def end_stretch(self) -> None:
        mean = scaled(self._sum, 1.0 / self._count)
        variance = max(self._squares / self._count - dot(mean, mean), 0.0)
        self.means = (self.means[1], self.means[2], mean)
        self._variances = (self._variances[1], self._variances[2], variance)
        self._values_per_stretch = self._count
        self._sum, self._squares, self._count = ZERO, 0.0, 0

    def mean(self) -> Vector:
        first, second, third = self.means
        return scaled(add(add(first, second, 1.0), third, 1.0), 1.0 / STRETCHES)

    def scatter(self) -> float:
        """Standard deviation within the liveliest stretch."""
        return sqrt(max(self._variances))

    def noise(self) -> float:
        """How far a stretch's mean would stray if the quietest stretch were pure noise."""
        return sqrt(min(self._variances) / self._values_per_stretch)

    def drift(self) -> float:
        """The greatest distance between the means of two stretches."""
        first, second, third = self.means
        return max(
            length(subtract(first, second)),
            length(subtract(second, third)),
            length(subtract(first, third)),
        )
