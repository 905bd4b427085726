"""Finds the bias of a gyro that has been spinning about the vertical since it was switched on.

A spin averages the bias out of the held frame, so the correctors hardly see it, and the estimate
is left coning around the true vertical. In the sensor's own axes it is plain: gravity moves as
a' = a × (rate - bias), so what the rate fails to explain is bias × a.

A steady push toward the centre of the turn looks the same. Like the first rest, then, a spin is
trusted only while nothing else has had the chance to show the bias.
"""

from math import radians, tau

from imu_suite.estimation._attitude.terms import add, length, scaled, subtract
from imu_suite.estimation._quaternion import angle_between, cross, dot
from imu_suite.sample import ZERO, Vector

# A spin is this fast or more, wobbles no more than this, and lasts a whole turn and this long (s).
_SLOWEST = radians(15.0)
_MAX_WOBBLE = radians(20.0)
_SHORTEST = 8.0
# After this many seconds of other movement, the correctors know better.
_PATIENCE = 10.0
# A bias error that tilts the estimate by less is left alone; a larger bias is rather a push.
_TELLING_TILT = radians(1.5)
_MAX_BIAS = radians(10.0)


class FirstSpin:
    def __init__(self) -> None:
        self.bias = ZERO
        """What the spin showed."""
        self.patience = _PATIENCE
        self._begin(ZERO)

    def _begin(self, accel: Vector) -> None:
        self.duration = 0.0
        self.turned = 0.0
        self.first_accel = accel
        self.accel_sum = ZERO
        self.explained = ZERO
        """The change in acceleration that the measured rate calls for."""

    def shows_new_bias(self, gyro: Vector, accel: Vector, dt: float, estimate: Vector) -> bool:
        """Take the means over `dt` s. True if `bias` should now replace the `estimate`."""
        if self.patience <= 0.0:
            return False
        turn = dot(gyro, accel) / max(length(accel), 1.0) * dt
        spinning = abs(turn) > _SLOWEST * dt and turn * self.turned >= 0.0
        if not (spinning and self.first_accel != ZERO) or self._has_toppled(accel):
            self.patience -= self.duration + dt
            self._begin(accel)
            return False
        self.duration += dt
        self.turned += turn
        self.accel_sum = add(self.accel_sum, accel, dt)
        self.explained = add(self.explained, cross(accel, gyro), dt)
        if self.duration < _SHORTEST or abs(self.turned) < tau:
            return False

        up, speed = self.accel_sum, abs(self.turned) / self.duration
        unexplained = subtract(subtract(accel, self.first_accel), self.explained)
        across = scaled(cross(up, unexplained), 1.0 / dot(up, up))
        self.bias = add(across, up, dot(estimate, up) / dot(up, up))
        self.patience = 0.0
        error = length(subtract(self.bias, estimate))
        return error > _TELLING_TILT * speed and length(across) < _MAX_BIAS

    def _has_toppled(self, accel: Vector) -> bool:
        return angle_between(accel, self.first_accel) > _MAX_WOBBLE
