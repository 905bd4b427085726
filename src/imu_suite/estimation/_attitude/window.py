"""The recent past of a vector signal, in constant time and memory."""

from math import sqrt

from imu_suite.estimation._attitude.terms import add, length, scaled, subtract
from imu_suite.estimation._quaternion import dot
from imu_suite.sample import ZERO, Vector

STRETCH = 0.49
"""A window is three stretches of at least this many seconds."""
STRETCHES = 3


class Window:
    """The mean and variance of each of the last three stretches, oldest first."""

    def __init__(self) -> None:
        self.means = (ZERO, ZERO, ZERO)
        self.variances = (0.0, 0.0, 0.0)
        self.values_per_stretch = 1
        self.sum = ZERO
        self.squares = 0.0
        self.count = 0

    def take(self, value: Vector) -> None:
        self.sum = add(self.sum, value, 1.0)
        self.squares += dot(value, value)
        self.count += 1

    def end_stretch(self) -> None:
        mean = scaled(self.sum, 1.0 / self.count)
        variance = max(self.squares / self.count - dot(mean, mean), 0.0)
        self.means = (self.means[1], self.means[2], mean)
        self.variances = (self.variances[1], self.variances[2], variance)
        self.values_per_stretch = self.count
        self.sum, self.squares, self.count = ZERO, 0.0, 0

    def mean(self) -> Vector:
        first, second, third = self.means
        return scaled(add(add(first, second, 1.0), third, 1.0), 1.0 / STRETCHES)

    def scatter(self) -> float:
        """Standard deviation within the liveliest stretch."""
        return sqrt(max(self.variances))

    def noise(self) -> float:
        """How far a stretch's mean would stray if the quietest stretch were pure noise."""
        return sqrt(min(self.variances) / self.values_per_stretch)

    def density(self) -> float:
        """The scatter as white noise, in the signal's unit × √s, whatever the length of a block."""
        return self.scatter() * sqrt(STRETCH / self.values_per_stretch)

    def drift(self) -> float:
        """The greatest distance between the means of two stretches."""
        first, second, third = self.means
        return max(
            length(subtract(first, second)),
            length(subtract(second, third)),
            length(subtract(first, third)),
        )
