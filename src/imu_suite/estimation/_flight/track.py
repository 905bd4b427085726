"""Attitude, climb rate and height, integrated from the pad."""

from math import cos, hypot

from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation._flight.barometer import Fit
from imu_suite.sample import GRAVITY, ZERO, Quaternion, Vector

_FORCE_SMOOTHING = 0.3  # s
_PRESSURE_PULL = 0.5  # s in which height and speed come round to the barometer's


class Track:
    """The strapdown solution, of which only the vertical part is kept."""

    def __init__(self) -> None:
        self.imu_speed = 0.0  # m/s, never corrected, so that it can vouch for the barometer
        self.speed = 0.0  # m/s
        self.height = 0.0  # m
        self.support = GRAVITY  # m/s², the smoothed upward force
        self.rate = ZERO  # rad/s, without bias
        self.step_doubt = 0.0  # m/s: how wrong the last step is if the force jumped within it
        self._force = GRAVITY
        self.align((0.0, 0.0, GRAVITY))

    def align(self, force: Vector) -> None:
        """Take `force`, in the sensor's axes, to point up, and the nose to point that way too."""
        self._sensor = quaternion.from_gravity(force)
        self.mounting = quaternion.conjugate(self._sensor)  # the rocket's axes to the sensor's
        self.up = self.nose = quaternion.vertical(self._sensor)
        self._last_tilt = 0.0

    def point_nose(self, direction: Vector) -> None:
        """Turn the rocket's z axis the short way to `direction`, in the sensor's axes."""
        axis = quaternion.cross(self.nose, direction)
        if length := hypot(*axis):
            angle = quaternion.angle_between(self.nose, direction)
            turn = quaternion.from_rotation_vector(axis, angle / length)
            self.mounting = quaternion.multiply(turn, self.mounting)
            self.nose = quaternion.rotate(turn, self.nose)

    def stop(self, height: float) -> None:
        self.imu_speed = self.speed = 0.0
        self.height = height

    def turn(self, gyro: Vector, bias: Vector, dt: float) -> None:
        """Follow the gyro, taking the rate to change evenly between samples."""
        x, y, z = self.rate
        self.rate = rate = (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2])
        step = quaternion.from_rotation_vector((x + rate[0], y + rate[1], z + rate[2]), 0.5 * dt)
        self._sensor = quaternion.normalized(quaternion.multiply(self._sensor, step))
        self.up = quaternion.vertical(self._sensor)

    def climb(self, accel: Vector, gravity: float, dt: float, *, attitude_lost: bool) -> None:
        """Integrate the upward force. Without an attitude, the rocket flies on as it pointed."""
        if attitude_lost:
            force = quaternion.dot(accel, self.nose) * cos(self._last_tilt)
        else:
            force = quaternion.dot(accel, self.up)
            self._last_tilt = self.tilt
        self.support += (force - self.support) * dt / (_FORCE_SMOOTHING + dt)
        change = (force - gravity) * dt
        self.step_doubt = abs(force - self._force) * dt
        self._force = force
        self.height = max(self.height + (self.speed + 0.5 * change) * dt, 0.0)
        self.speed += change
        self.imu_speed += change

    def glide(self, dt: float) -> None:
        """Carry on at the same speed."""
        self.height = max(self.height + self.speed * dt, 0.0)

    def follow(self, fit: Fit, dt: float) -> None:
        """Move towards the barometer, `dt` after its last fit."""
        share = dt / (_PRESSURE_PULL + dt)
        self.height += share * (fit.height - self.height)
        self.speed += share * (fit.speed - self.speed)

    @property
    def tilt(self) -> float:
        """The angle of the nose from the vertical, rad."""
        return quaternion.angle_between(self.nose, self.up)

    @property
    def orientation(self) -> Quaternion:
        """The rocket's axes (z along the nose) to the world's, with yaw zero on the pad."""
        return quaternion.multiply(self._sensor, self.mounting)
