"""Decides when the accelerometer shows something other than gravity for too long to average out."""

from math import hypot, radians, sqrt

from imu_suite.estimation._attitude_terms import (
    DISCARD,
    USE,
    WITHHOLD,
    Block,
    add,
    length,
    subtract,
)
from imu_suite.sample import GRAVITY

_SMOOTHING = 0.5
_WEIGHT_SMOOTHING = 3.0

# A manoeuvre: the smoothed sideways force exceeds a floor (m/s²), plus multiples of its own scatter
# and of the doubt in the tilt, plus what a cheap gyro may have lost of the recent tilting.
_FLOOR = 0.25
_SCATTER_MARGIN = 1.5
_DOUBT_MARGIN = 2.0
_SCALE_ERROR = 0.03
_TILTING_MEMORY = 5.0
# It is no passing movement once it has lasted this long (s), or added this much speed (m/s).
_LASTING_TIME = 2.5
_LASTING_SPEED = 2.0
_QUIET_TIME = 1.0
# The gyro is believed over the accelerometer only while it could not have drifted that far.
_DRIFT = radians(0.1)
_LONGEST_MANOEUVRE = 60.0
_STAND_DOWN_TIME = 20.0
# A true sideways push adds to the weight. Where it should add this much (m/s²) and adds under a
# share of that, it is the tilt that is wrong.
_TELLING_WEIGHT = 0.08
_WEIGHT_SHARE = 0.25

# Flight: thrust, or falling.
_THRUST = 1.5 * GRAVITY
_WEIGHTLESS = 0.4 * GRAVITY
_FLIGHT_TIME = 1.0
# Drag passes through 1 g too, so a flight ends only when the weight has been back for this long,
# or for a fifth of it where the force points up, within 30°.
_RECOVERY_TIME = 10.0
_UPRIGHT_SPEED_UP = 5.0
_UPRIGHT_COSINE = 0.866
_WEIGHT_BAND = 0.25 * GRAVITY


class GravityJudge:
    def __init__(self) -> None:
        self.verdict = USE
        self.in_flight = False
        self.weight = GRAVITY
        """What this accelerometer reads for gravity, m/s²."""
        self.surprise = 0.0
        """The tilt error (rad) that came to light as a manoeuvre ended in the last block."""
        self._force = (0.0, 0.0, GRAVITY)
        self._magnitude = GRAVITY
        self._variance = 0.0
        self._tilting = 0.0
        self._odd_time = 0.0
        self._recovery = 0.0
        self._stand_down = 0.0
        self._end_manoeuvre()

    def restart(self, weight: float) -> None:
        """The tilt has been set afresh from a force of this size."""
        self.verdict, self.in_flight, self.weight = USE, False, weight
        self._force, self._variance, self._odd_time = (0.0, 0.0, weight), 0.0, 0.0
        self._end_manoeuvre()

    def stand_down(self) -> None:
        """The tilt may well be wrong, so for a while a disagreement is not called a manoeuvre."""
        self._stand_down = _STAND_DOWN_TIME
        self._end_manoeuvre()

    def update(self, block: Block, doubt: float) -> None:
        """Set `verdict` for this block. `doubt` is the standard deviation of the tilt, rad."""
        dt = block.duration
        share = dt / (_SMOOTHING + dt)
        change = subtract(block.force, self._force)
        self._force = add(self._force, change, share)
        self._variance += share * (change[0] ** 2 + change[1] ** 2 - self._variance)
        self._magnitude += share * (length(block.force) - self._magnitude)
        (x, y, z), (about_x, about_y, about_z) = block.axes, block.rate
        tilt_rate = hypot(
            x[0] * about_x + y[0] * about_y + z[0] * about_z,
            x[1] * about_x + y[1] * about_y + z[1] * about_z,
        )
        self._tilting = (self._tilting + tilt_rate * dt) / (1.0 + dt / _TILTING_MEMORY)
        self._stand_down = max(self._stand_down - dt, 0.0)
        self.surprise = 0.0

        self.verdict = self._judge_flight(dt)
        if self.verdict == USE and not self._stand_down:
            self.verdict = self._judge_manoeuvre(block, doubt)
        if self.verdict == USE:
            self.weight += (length(self._force) - self.weight) * dt / (_WEIGHT_SMOOTHING + dt)

    def _judge_flight(self, dt: float) -> int:
        size = length(self._force)
        if size > _THRUST or self._magnitude < _WEIGHTLESS:
            self._odd_time += dt
            self._recovery = 0.0
            self.in_flight = self.in_flight or self._odd_time > _FLIGHT_TIME
            return DISCARD if self.in_flight else WITHHOLD
        self._odd_time = 0.0
        if not self.in_flight:
            return USE
        if abs(size - GRAVITY) > _WEIGHT_BAND:
            self._recovery = max(self._recovery - dt, 0.0)
        else:
            upright = self._force[2] > _UPRIGHT_COSINE * size
            self._recovery += dt * (_UPRIGHT_SPEED_UP if upright else 1.0)
        if self._recovery > _RECOVERY_TIME:
            self.in_flight = False
            self._give_in()
        return DISCARD

    def _judge_manoeuvre(self, block: Block, doubt: float) -> int:
        dt = block.duration
        sideways = hypot(self._force[0], self._force[1])
        limit = _FLOOR + GRAVITY * (_DOUBT_MARGIN * doubt + _SCALE_ERROR * self._tilting)
        if not self._lasting and sideways < limit + _SCATTER_MARGIN * sqrt(self._variance):
            if self._duration:
                self._end_manoeuvre()
            return USE

        self._duration += dt
        self._speed += sideways * dt
        self._added_weight += (length(self._force) - self.weight) * dt
        self._due_weight += (hypot(sideways, self.weight) - self.weight) * dt
        self._lasting = self._duration > _LASTING_TIME or self._speed > _LASTING_SPEED
        if not self._lasting:
            return WITHHOLD

        pushed = sideways > limit + GRAVITY * _DRIFT * self._duration
        self._quiet = 0.0 if pushed else self._quiet + dt
        if self._duration > _LONGEST_MANOEUVRE or self._weight_is_missing():
            self._give_in()
        elif self._quiet > _QUIET_TIME:
            self.surprise = sideways / GRAVITY
            self._end_manoeuvre()
            if sideways > limit:
                self.stand_down()
        return DISCARD

    def _weight_is_missing(self) -> bool:
        return (
            self._duration > _LASTING_TIME
            and self._due_weight > _TELLING_WEIGHT * self._duration
            and self._added_weight < _WEIGHT_SHARE * self._due_weight
        )

    def _give_in(self) -> None:
        self.surprise = hypot(self._force[0], self._force[1]) / GRAVITY
        self.stand_down()

    def _end_manoeuvre(self) -> None:
        self._lasting = False
        self._duration = 0.0
        self._quiet = 0.0
        self._speed = 0.0
        self._added_weight = 0.0
        self._due_weight = 0.0
