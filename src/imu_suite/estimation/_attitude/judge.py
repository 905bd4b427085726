"""Decides when the accelerometer shows something other than gravity for too long to average out."""

from math import hypot, radians, sqrt

from imu_suite.estimation._attitude.terms import (
    DISCARD,
    USE,
    WITHHOLD,
    Block,
    add,
    length,
    subtract,
)
from imu_suite.sample import GRAVITY, Vector

# Time constants, s.
_SMOOTHING = 0.5
# Quicker shaking than this says nothing about whether a push will last.
_VIBRATION = 0.15
_WEIGHT_SMOOTHING = 3.0

# A manoeuvre: the smoothed sideways force exceeds a floor (m/s²), plus multiples of its own scatter
# and of the doubt in the tilt, plus what a cheap gyro may have lost of the recent tilting.
_FLOOR = 0.06
_SCATTER_MARGIN = 2.0
_DOUBT_MARGIN = 2.0
_SCALE_ERROR = 0.03
# A turn about the vertical leaks into the other axes, by this share of that error.
_CROSS_AXIS_SHARE = 0.7
_TILTING_MEMORY = 5.0
# It is no passing movement once it has lasted this long (s), or added this much speed (m/s).
_LASTING_TIME = 2.5
_LASTING_SPEED = 8.0
# It has passed if the speed that it added is back below this (m/s), or has halved from its peak.
_PASSING_SPEED = 0.2
_QUIET_TIME = 1.0
# The gyro is believed over the accelerometer only while it could not have drifted that far.
_DRIFT = radians(0.03)
# What is left when a push has mostly ended is more likely to be such drift.
_DRIFT_AFTER_PUSH = radians(0.15)
# A vehicle's push builds faster than this (m/s³). One that creeps up is most likely a bias that has
# changed, or a slow tilt that was taken for one, so there the patience runs out much sooner.
_ABRUPT = 0.04
_CREEPING_DRIFT = radians(0.3)
_LONGEST_MANOEUVRE = 60.0
_STAND_DOWN_TIME = 10.0
# A push that was taken for gravity looks like another when it ends. So the vertical of about this
# many seconds ago is remembered, and a force that returns most of the way to it is no manoeuvre.
_VERTICAL_MEMORY = 90.0
_RETURN_SHARE = 0.6
# A true sideways push adds to the weight. Where it should add this much (m/s²; m/s in all, which is
# more than a bump does) and adds under a share of that, it is the tilt that is wrong.
_TELLING_WEIGHT = 0.03
_TELLING_CLIMB = 0.6
_WEIGHT_SHARE = 0.25

# Flight: thrust, or falling. A hand can do as much for a moment, but not a strong thrust.
_JOLT_TIME = 0.3
_STRONG_THRUST = 2.0 * GRAVITY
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
        self.force = (0.0, 0.0, GRAVITY)
        """Smoothed, in the level frame. `quick` is less so, and `variance` is of their gap."""
        self.quick = self.force
        self.variance = 0.0
        self.magnitude = GRAVITY
        self.former = 0j
        """Where gravity lay before the recent corrections, as a sideways force x + iy."""
        self.tilting = 0.0
        self.odd_time = 0.0
        """How long the force has been that of thrust or of falling."""
        self.recovery = 0.0
        self.standing_down = 0.0
        self._end_manoeuvre()

    def _end_manoeuvre(self) -> None:
        self.lasting = False
        self.duration = 0.0
        self.abrupt = False
        self.top_push = 0.0
        self.quiet = 0.0
        self.speed = 0j
        self.top_speed = 0.0
        self.added_weight = 0.0
        self.due_weight = 0.0

    def restart(self, weight: float) -> None:
        """The tilt has been set afresh from a force of this size."""
        self.verdict, self.in_flight, self.weight = USE, False, weight
        self.force, self.variance, self.odd_time = (0.0, 0.0, weight), 0.0, 0.0
        self.quick, self.former = self.force, 0j
        self._end_manoeuvre()

    def stand_down(self) -> None:
        """The tilt may well be wrong, so for a while a disagreement is not called a manoeuvre."""
        self.standing_down = _STAND_DOWN_TIME
        self._end_manoeuvre()

    def note_correction(self, turn: Vector, dt: float) -> None:
        """The level frame was turned by this rotation vector."""
        self.former /= 1.0 + dt / _VERTICAL_MEMORY
        self.former += GRAVITY * complex(turn[1], -turn[0])

    def update(self, block: Block, doubt: float) -> None:
        """Set `verdict` for this block. `doubt` is the standard deviation of the tilt, rad."""
        dt = block.duration
        share = dt / (_SMOOTHING + dt)
        self.force = add(self.force, subtract(block.force, self.force), share)
        self.quick = add(self.quick, subtract(block.force, self.quick), dt / (_VIBRATION + dt))
        change = subtract(self.quick, self.force)
        self.variance += share * (change[0] ** 2 + change[1] ** 2 - self.variance)
        self.magnitude += share * (length(block.force) - self.magnitude)
        (x, y, z), (about_x, about_y, about_z) = block.axes, block.rate
        tilt_rate = hypot(
            x[0] * about_x + y[0] * about_y + z[0] * about_z,
            x[1] * about_x + y[1] * about_y + z[1] * about_z,
        )
        tilt_rate = max(tilt_rate, _CROSS_AXIS_SHARE * length(block.rate))
        self.tilting = (self.tilting + tilt_rate * dt) / (1.0 + dt / _TILTING_MEMORY)
        self.standing_down = max(self.standing_down - dt, 0.0)
        self.surprise = 0.0

        self.verdict = self._judge_flight(dt)
        if self.verdict == USE and not self.standing_down:
            self.verdict = self._judge_manoeuvre(block, doubt)
        if self.verdict == USE:
            self.weight += (length(self.force) - self.weight) * dt / (_WEIGHT_SMOOTHING + dt)

    def _judge_flight(self, dt: float) -> int:
        size = length(self.force)
        if size > _THRUST or self.magnitude < _WEIGHTLESS:
            self.odd_time += dt
            self.recovery = 0.0
            self.in_flight = self.in_flight or self.odd_time > _FLIGHT_TIME
            if self.in_flight:
                return DISCARD
            return WITHHOLD if size > _STRONG_THRUST or self.odd_time > _JOLT_TIME else USE
        self.odd_time = 0.0
        if not self.in_flight:
            return USE
        if abs(size - GRAVITY) > _WEIGHT_BAND:
            self.recovery = max(self.recovery - dt, 0.0)
        else:
            upright = self.force[2] > _UPRIGHT_COSINE * size
            self.recovery += dt * (_UPRIGHT_SPEED_UP if upright else 1.0)
        if self.recovery > _RECOVERY_TIME:
            self.in_flight = False
            self._give_in()
        return DISCARD

    def _judge_manoeuvre(self, block: Block, doubt: float) -> int:
        dt = block.duration
        sideways = hypot(self.force[0], self.force[1])
        limit = _FLOOR + GRAVITY * (_DOUBT_MARGIN * doubt + _SCALE_ERROR * self.tilting)
        push = complex(self.force[0], self.force[1])
        returning = abs(push - self.former) < _RETURN_SHARE * sideways
        ordinary = returning or sideways < limit + _SCATTER_MARGIN * sqrt(self.variance)
        if ordinary and not self.lasting and self._has_passed(limit):
            self._end_manoeuvre()
            return USE

        self.duration += dt
        self.top_push = max(self.top_push, sideways)
        self.abrupt |= sideways > limit + _ABRUPT * max(self.duration, _LASTING_TIME)
        self.speed += complex(block.force[0], block.force[1]) * dt
        self.top_speed = max(self.top_speed, abs(self.speed))
        self.added_weight += (length(self.force) - self.weight) * dt
        self.due_weight += (hypot(sideways, self.weight) - self.weight) * dt
        self.lasting |= self.duration > _LASTING_TIME or abs(self.speed) > _LASTING_SPEED
        if not self.lasting:
            return WITHHOLD

        pushed = not returning and sideways > limit + GRAVITY * self._possible_drift(sideways)
        self.quiet = 0.0 if pushed else self.quiet + dt
        if self.duration > _LONGEST_MANOEUVRE or self._weight_is_missing():
            self._give_in()
        elif self.quiet > _QUIET_TIME:
            self.surprise = sideways / GRAVITY
            self._end_manoeuvre()
            if sideways > limit:
                self.stand_down()
        return DISCARD

    def _possible_drift(self, sideways: float) -> float:
        """How far the gyro may have strayed in this manoeuvre, rad."""
        if not self.abrupt:
            return _CREEPING_DRIFT * self.duration
        return (_DRIFT if sideways > 0.5 * self.top_push else _DRIFT_AFTER_PUSH) * self.duration

    def _has_passed(self, limit: float) -> bool:
        return abs(self.speed) < max(_PASSING_SPEED + limit * _LASTING_TIME, 0.5 * self.top_speed)

    def _weight_is_missing(self) -> bool:
        return (
            self.duration > _LASTING_TIME
            and self.due_weight > _TELLING_WEIGHT * self.duration
            and self.due_weight > _TELLING_CLIMB
            and self.added_weight < _WEIGHT_SHARE * self.due_weight
        )

    def _give_in(self) -> None:
        self.surprise = hypot(self.force[0], self.force[1]) / GRAVITY
        self.stand_down()
