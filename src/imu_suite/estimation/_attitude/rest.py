"""Tells rest from motion, and from a steady turn."""

from math import radians

from imu_suite.estimation._attitude.terms import Tuning, add, clamped, length, scaled, subtract
from imu_suite.estimation._attitude.window import STRETCH, Window
from imu_suite.estimation._quaternion import dot
from imu_suite.sample import GRAVITY, ZERO, Vector

# What a window shows: nothing of the bias; the bias, as expected; the bias, whatever was expected.
MOVING, RESTING, NEW_BIAS = 0, 1, 2

# Room for a noisy sensor or an idling engine, but hardly for a hand: rad/s and m/s², × √s.
_MAX_GYRO_DENSITY = radians(0.3)
_MAX_ACCEL_DENSITY = 0.12
# A rate this far from the bias ends a rest at once.
_STIR = radians(5.0)
_MAX_GYRO_DRIFT = radians(0.1)
# A tilt of about 0.3 °/s, in m/s².
_MAX_ACCEL_DRIFT = 0.05
_NOISE_MARGIN = 4.0
# A slower tilt shows only against the mean of the last few seconds: from about 0.04 °/s on,
# and after a delay. In s, m/s² and s.
_CREEP_MEMORY = 3.0
_MAX_CREEP = 0.015
_CREEP_DELAY = 1.2
# Wide enough for an uncalibrated accelerometer, as a share of gravity.
_WEIGHT_TOLERANCE = 0.3
# A steady rate further than this from the expected bias is a turn.
_SLOWEST_TURN = radians(0.6)
# The expected bias follows the estimate no faster than a chip warms up, rad/s², so that a turn
# which starts gently cannot drag it along.
_WARM_UP = radians(0.002)
# What is left of the bias just after a calibration.
_CALIBRATED = radians(0.1)
# A shaky first rest gives way to one this many times stiller that lies within its shaking.
_STILLER = 3.0


def weighs_like_gravity(force: Vector) -> bool:
    return abs(length(force) - GRAVITY) < _WEIGHT_TOLERANCE * GRAVITY


class RestDetector:
    def __init__(self) -> None:
        self.gyro = Window()
        self.accel = Window()
        self.steady = False
        """Neither sensor's reading changes."""
        self.unmoved_time = 0.0
        self.settled_accel = ZERO
        self.at_rest = False
        self.has_rested = False
        self.bias = ZERO
        """What the last rest showed."""
        self.expected = ZERO
        """The bias that a rest has to show."""
        self.shaking = 0.0
        """Scatter of the rate in the rest that last set the bias."""

    def take(self, gyro: Vector, accel: Vector) -> None:
        self.gyro.take(gyro)
        self.accel.take(accel)
        if self.at_rest and length(subtract(gyro, self.bias)) > _STIR:
            self.at_rest = False

    def end_stretch(self) -> None:
        self.gyro.end_stretch()
        self.accel.end_stretch()

    def judge(self, estimate: Vector, elapsed: float, tuning: Tuning) -> int:
        """What a full window shows, given the bias `estimate` and the time since the last call."""
        change = clamped(subtract(estimate, self.expected), _WARM_UP * elapsed)
        self.expected = add(self.expected, change, 1.0)
        self.steady = self._is_steady()
        self._watch_creep(elapsed)
        finding = self._explain(tuning) if self.steady else MOVING
        self.at_rest = finding != MOVING
        if self.at_rest:
            self.has_rested = True
        if finding == NEW_BIAS:
            self.expected, self.shaking = self.bias, self.gyro.scatter()
        return finding

    def _is_steady(self) -> bool:
        gyro, accel = self.gyro, self.accel
        return (
            gyro.density() < _MAX_GYRO_DENSITY
            and accel.density() < _MAX_ACCEL_DENSITY
            and gyro.drift() < _MAX_GYRO_DRIFT + _NOISE_MARGIN * gyro.noise()
            and accel.drift() < _MAX_ACCEL_DRIFT + _NOISE_MARGIN * accel.noise()
            and weighs_like_gravity(accel.mean())
        )

    def may_be_creeping(self) -> bool:
        """Steady as it seems, the sensor may be tilting, so its rate need not be the bias."""
        return self.unmoved_time < _CREEP_DELAY

    def _watch_creep(self, elapsed: float) -> None:
        creep = subtract(self.accel.mean(), self.settled_accel)
        share = elapsed / (_CREEP_MEMORY + elapsed) if self.at_rest else 1.0
        self.settled_accel = add(self.settled_accel, creep, share)
        unmoved = self.at_rest and length(creep) < _MAX_CREEP + 2.0 * self.accel.noise()
        self.unmoved_time = self.unmoved_time + elapsed if unmoved else 0.0

    def _explain(self, tuning: Tuning) -> int:
        rate, limit = self.gyro.mean(), tuning.max_gyro_bias
        if tuning.trust_first_rest and not self.has_rested and rate == clamped(rate, limit):
            self.bias = rate
            return NEW_BIAS
        excess = subtract(rate, self.expected)
        stiller = _STILLER * self.gyro.scatter() < self.shaking
        if stiller and _SLOWEST_TURN <= length(excess) < 2.0 * self.shaking:
            self.bias = rate
            return NEW_BIAS
        if length(excess) < _SLOWEST_TURN:
            # The middle stretch is clear of any motion that has just ended or is just starting.
            self.bias = self.gyro.means[1]
            return RESTING
        # A turn that leaves the accelerometer unchanged is about the vertical, or nearly so in a
        # cornering vehicle. A rate that lies across it can only be a bias that has changed.
        force = self.accel.mean()
        turn = scaled(force, dot(excess, force) / dot(force, force))
        across = subtract(excess, turn)
        if length(rate) < _CALIBRATED and length(across) > 2.0 * _CALIBRATED:
            # No turn about the vertical cancels a bias on every axis: the driver was calibrated.
            self.bias = clamped(rate, limit)
            return NEW_BIAS
        bias = add(self.expected, across, 1.0)
        # Were that rate real, the first and last stretches would differ by about this much.
        due = length(across) * GRAVITY * 2.0 * STRETCH
        unmoved = self.accel.drift() + 2.0 * self.accel.noise() < 0.5 * due
        lies_across = length(across) > max(_SLOWEST_TURN, length(turn))
        if unmoved and lies_across and bias == clamped(bias, limit):
            self.bias = bias
            return NEW_BIAS
        return MOVING
