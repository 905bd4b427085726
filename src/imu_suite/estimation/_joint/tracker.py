"""Follows the foot's orientation against the leg's: gyros at every sample, corrections at 10 Hz."""

from __future__ import annotations

from collections.abc import Callable
from math import exp, hypot, radians, sqrt

import numpy as np

from imu_suite.estimation._joint import filter as states
from imu_suite.estimation._joint.filter import Array, Block, JointFilter, cross_matrix
from imu_suite.estimation._joint.heading_search import HeadingSearch
from imu_suite.estimation._joint.pairing import MAX_BRIDGE_NS
from imu_suite.estimation._joint.segment import Segment
from imu_suite.estimation._joint.standing import Standing, align_by_gravity, shortest_turn
from imu_suite.estimation._quaternion import (
    IDENTITY,
    conjugate,
    from_rotation_vector,
    multiply,
    rate_between,
    rotate,
    to_matrix,
)
from imu_suite.sample import GRAVITY, NS_PER_SECOND, ZERO, Quaternion, Vector

_BLOCK = 0.095  # s; just short of 0.1, which the usual rates then meet exactly
_MAX_STEP = MAX_BRIDGE_NS / NS_PER_SECOND
_UP_TIME = 3.0  # s over which the leg's force is averaged to find the vertical

# Standard deviations of what the tracker is given.
_CALIBRATED_CENTRE, _UNKNOWN_CENTRE = 0.01, 0.15  # m
_RESTED_BIAS, _UNKNOWN_BIAS = radians(0.2), radians(1.0)
_MISSED_TURN = radians(20.0)  # in a gap, or while a gyro clips
_LOST_HEADING = radians(30.0)
# Heading and centres multiply each other, so a filter that knows neither grows sure too soon.
_CALIBRATED_DOUBT, _UNKNOWN_DOUBT = 0.2, 2.0

# The filter is linear, so it starts again once it has moved the heading this far,
_MAX_HEADING_CHANGE = radians(20.0)
# or when it keeps being surprised: a mean over this time, s, of surprises limited to the most.
_SURPRISE_TIME, _MOST_SURPRISE, _LOST_SURPRISE = 1.0, 50.0, 15.0
# The heading counts as found once its deviation has been this small for this long, s.
_FOUND_HEADING, _FOUND_TIME = radians(4.0), 3.0

# The first steps can swing the estimate by less, even if the mountings are right.
_WRONG_HEADING = radians(60.0)

# The filter is unsettled for this long after a start, s. A wrong heading keeps it so for up to 10 s
# of the time it remembers; sensors that do not move as one joint, for most of it.
_SETTLING_TIME, _MAX_UNSETTLED, _UNSETTLED_MEMORY = 2.5, 14.0, 30.0

_STILL_RATE, _STILL_TIME = radians(1.5), 1.0

MISFIT = (
    "the sensors do not move as the two sides of one joint, so the results are wrong: check that "
    "their stamps are on one clock, and each one's units, axes and strap"
)
_BEGAN_WRONG = (
    "the two sensors disagreed about forward by over 60°, so the first results were wrong; that is "
    "now corrected, and foot_mounting_deg or `imu-suite calibrate-joint --functional` avoids it"
)


class JointTracker:
    """All vectors are in the axes of their own segment, in SI units."""

    def __init__(
        self,
        start: Standing,
        centres: tuple[Vector, Vector] | None,
        heading_deviation: float,
        warn: Callable[[str, str], None],
        *,
        rested: bool = True,
        guess: Quaternion | None = None,
    ) -> None:
        """`guess` is the foot's rotation in the leg, of which only the heading is used.

        `warn` takes the kind of a warning, and its text.
        """
        if guess is None:
            rotation = align_by_gravity(start.leg_up, start.foot_up)
        else:
            rotation = multiply(shortest_turn(rotate(guess, start.foot_up), start.leg_up), guess)
        self.rotation = rotation
        """Turns the foot's axes into the leg's."""
        self.standing = self._first_standing = rotation
        """`rotation` as it was at the start."""
        self.leg = Segment(IDENTITY, start.leg_bias)
        self.foot = Segment(rotation, start.foot_bias)
        self.heading_found = False
        self.times_lost = 0
        self.misfit = False
        """The filter keeps starting again."""
        self.run_time = 0.0
        """s since the filter last started."""
        self._unsettled = 0.0

        self._filter = JointFilter(
            np.array((*(centres or (ZERO, ZERO)), start.leg_bias, start.foot_bias), float).ravel(),
            _CALIBRATED_CENTRE if centres else _UNKNOWN_CENTRE,
            _RESTED_BIAS if rested else _UNKNOWN_BIAS,
            _CALIBRATED_DOUBT if centres else _UNKNOWN_DOUBT,
        )
        self._mean_force: Array = np.array(start.leg_up)
        self._up_time = _UP_TIME
        self._search = HeadingSearch()
        self._warn = warn
        # Hindsight corrects the standing pose only until the heading is known, so that no later
        # fault can move the zero of the angles.
        self._standing_is_open = True
        self._restart(heading_deviation)
        self._velocity = self._position = self._force = ZERO
        self._leg_impulse: Vector = ZERO
        self._still_time = 0.0
        self._started = self._missed = False
        self._begin_block()

    def heading_deviation(self) -> float:
        """Standard deviation of the rotation about the vertical, rad."""
        up = self._up()
        return sqrt(max(float(up @ self._filter.covariance[states.TURN, states.TURN] @ up), 0.0))

    def centres(self) -> tuple[Array, Array]:
        """The joint centre from each sensor, the leg first, (6,) in m, and its covariance."""
        both = slice(states.CENTRES[0].start, states.CENTRES[1].stop)
        return self._filter.state[both].copy(), self._filter.covariance[both, both].copy()

    def step(
        self, readings: tuple[Vector, Vector, Vector, Vector], dt: float, clipped: bool
    ) -> Quaternion:
        """Take the leg's acceleration and rate, then the foot's. Returns the foot in the leg."""
        if not self._started:
            self._started, dt = True, 0.0
        elif not 0.0 < dt <= _MAX_STEP:
            self._missed, dt = True, 0.0
        elif clipped:
            self._missed = True
        leg, foot = self.leg, self.foot
        leg.advance(readings[0], readings[1], dt)
        foot.advance(readings[2], readings[3], dt)

        leg_x, leg_y, leg_z = leg.force
        x, y, z = foot.force
        last_x, last_y, last_z = self._force
        self._force = x, y, z = (x - leg_x, y - leg_y, z - leg_z)
        # Exact for an acceleration that changes evenly through the step.
        half, sixth = 0.5 * dt, dt / 6.0
        speed_x, speed_y, speed_z = self._velocity
        place_x, place_y, place_z = self._position
        self._position = (
            place_x + dt * (speed_x + sixth * (2.0 * last_x + x)),
            place_y + dt * (speed_y + sixth * (2.0 * last_y + y)),
            place_z + dt * (speed_z + sixth * (2.0 * last_z + z)),
        )
        self._velocity = (
            speed_x + half * (last_x + x),
            speed_y + half * (last_y + y),
            speed_z + half * (last_z + z),
        )
        sum_x, sum_y, sum_z = self._leg_impulse
        self._leg_impulse = (sum_x + dt * leg_x, sum_y + dt * leg_y, sum_z + dt * leg_z)
        self._force_squares += half * (
            x * x + y * y + z * z + last_x * last_x + last_y * last_y + last_z * last_z
        )
        self._duration += dt
        if self._duration >= _BLOCK:
            self._correct()
        self.rotation = multiply(conjugate(leg.orientation), foot.orientation)
        return self.rotation

    def _up(self) -> Array:
        return self._mean_force / max(hypot(*self._mean_force), 0.1 * GRAVITY)

    def _rotations(self) -> tuple[Array, Array]:
        return np.array(to_matrix(self.leg.orientation)), np.array(to_matrix(self.foot.orientation))

    def _begin_block(self) -> None:
        self._duration = self._force_squares = 0.0
        self._leg_impulse = self.leg.turned = self.foot.turned = ZERO
        self._first_rotations = self._rotations()
        self._first_velocity = self._velocity

    def _end_block(self) -> Block:
        duration, first, last = self._duration, self._first_rotations, self._rotations()
        mean_force = np.subtract(self._velocity, self._first_velocity) / duration
        return Block(
            duration,
            last,
            (0.5 * (first[0] + last[0]), 0.5 * (first[1] + last[1])),
            (np.array(self.leg.turned), np.array(self.foot.turned)),
            np.array(self._leg_impulse) / duration,
            max(self._force_squares / duration - float(mean_force @ mean_force), 0.0),
        )

    def _correct(self) -> None:
        block, kalman = self._end_block(), self._filter
        duration = block.duration
        # What the leg's gyro missed has turned the still frame, so the vertical is found anew.
        self._up_time = 0.0 if self._missed else min(self._up_time + duration, _UP_TIME)
        share = duration / (self._up_time + duration)
        self._mean_force += (block.leg_force - self._mean_force) * share
        up = self._up()
        kalman.state[states.VELOCITY] = self._velocity
        kalman.state[states.POSITION] = self._position
        kalman.predict(block)
        if self._missed:
            self._missed = False
            self._standing_is_open &= self.heading_deviation() > 0.5 * _MISSED_TURN
            kalman.loosen(_MISSED_TURN)
            self._search.forget()
        if turn := self._search_heading(block, up):
            kalman.state[states.TURN] = kalman.state[states.STANDING_TURN] = turn * up
            self._restart(_LOST_HEADING)
        else:
            surprise = kalman.join_at_centre(block, None if self._search.heading_shows else up)
            turned = max(hypot(*self.leg.turned), hypot(*self.foot.turned))
            self._still_time = (
                self._still_time + duration if turned < _STILL_RATE * duration else 0.0
            )
            if self._still_time > _STILL_TIME:
                kalman.hold_heading(block, up)
            turn = float(up @ kalman.state[states.TURN])
            self._supervise(surprise, turn, duration)
        self._search.note_correction(turn)
        self._watch_for_misfit(duration)
        self._apply()
        self._begin_block()

    def _search_heading(self, block: Block, up: Array) -> float:
        leg = block.leg_force * block.duration
        impulses = np.array([leg, leg + np.subtract(self._velocity, self._first_velocity)])
        rates = np.array([cross_matrix(self.leg.rate), cross_matrix(self.foot.rate)])
        return self._search.step(impulses, np.array(block.rotations) @ rates, up, block.duration)

    def _supervise(self, surprise: float, heading_change: float, duration: float) -> None:
        """Start again where the rotation was too far off for a linear filter."""
        share = 1.0 - exp(-duration / _SURPRISE_TIME)
        self._surprise += share * (min(surprise, _MOST_SURPRISE) - self._surprise)
        # Once it is found, corrections only make up for drift, and may add up to any angle.
        if not self.heading_found:
            self._heading_change += heading_change
        if self._surprise > _LOST_SURPRISE:
            self._restart(_LOST_HEADING)
            self._filter.loosen(_MISSED_TURN, spared_axis=self._up())
        elif abs(self._heading_change) > _MAX_HEADING_CHANGE:
            self._restart(_LOST_HEADING)
        elif self.heading_deviation() < _FOUND_HEADING:
            self._sure_time += duration
            if self._sure_time > _FOUND_TIME:
                self.heading_found, self._standing_is_open = True, False

    def _watch_for_misfit(self, duration: float) -> None:
        self.run_time += duration
        self._unsettled *= exp(-duration / _UNSETTLED_MEMORY)
        if self.run_time < _SETTLING_TIME:
            self._unsettled += duration
        self.misfit = self._unsettled > _MAX_UNSETTLED
        if self.misfit:
            self._warn("misfit", MISFIT)

    def _restart(self, heading_deviation: float) -> None:
        self._filter.restart(self._up(), heading_deviation)
        self._surprise = self._heading_change = self._sure_time = self.run_time = 0.0
        self.times_lost += self.heading_found
        self.heading_found = False

    def _apply(self) -> None:
        """Hand the filter's findings to the per-sample path."""
        state = self._filter.state
        values = state.tolist()

        def vector(part: slice) -> Vector:
            x, y, z = values[part]
            return (x, y, z)

        turn = from_rotation_vector(vector(states.TURN))
        self.foot.orientation = multiply(turn, self.foot.orientation)
        if self._standing_is_open:
            hindsight = from_rotation_vector(vector(states.STANDING_TURN))
            self.standing = multiply(hindsight, self.standing)
            moved = hypot(*rate_between(self._first_standing, self.standing, 1.0))
            if moved > _WRONG_HEADING and self.run_time > _SETTLING_TIME:
                self._warn("heading", _BEGAN_WRONG)
        state[states.TURN] = state[states.STANDING_TURN] = 0.0
        # The filter turns the leg back; turning all else forward keeps the leg's frame still.
        self._velocity = rotate(turn, vector(states.VELOCITY))
        self._position = rotate(turn, vector(states.POSITION))
        foot, leg = rotate(turn, self.foot.force), self.leg.force
        self._force = (foot[0] - leg[0], foot[1] - leg[1], foot[2] - leg[2])
        for side, segment in enumerate((self.leg, self.foot)):
            segment.gyro_bias = vector(states.GYRO_BIASES[side])
            segment.accel_bias = vector(states.ACCEL_BIASES[side])
            segment.gyro_scale = tuple(values[states.GYRO_SCALES[side]])
