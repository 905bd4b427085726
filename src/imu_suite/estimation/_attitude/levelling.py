"""The slow half of the attitude filter: finds which way is up in the frame that the gyro holds."""

from math import cos, inf, pi, radians

from imu_suite.estimation._attitude.judge import GravityJudge
from imu_suite.estimation._attitude.rest import (
    NEW_BIAS,
    RESTING,
    RestDetector,
    weighs_like_gravity,
)
from imu_suite.estimation._attitude.spin import FirstSpin
from imu_suite.estimation._attitude.terms import (
    USE,
    Block,
    Corrector,
    Tuning,
    add,
    clamped,
    length,
    scaled,
    subtract,
    toward_vertical,
)
from imu_suite.estimation._attitude.window import STRETCH, STRETCHES, Window
from imu_suite.estimation._quaternion import (
    IDENTITY,
    angle_between,
    from_rotation_vector,
    multiply,
    normalized,
    rotate,
    vertical,
)
from imu_suite.sample import GRAVITY, ZERO, Quaternion, Vector

# Without a rest, the plain mean of this many seconds gives the first vertical, good to about:
_START_TIME = 2.0
_START_SIGMA = radians(5.0)
# Noise of the bias as read at rest, rad/s × √s.
_REST_NOISE = 4e-4
_REST_SIGMA = radians(0.2)
# A bias that a spin has shown is no surer than this, rad/s.
_LEAST_BIAS_SIGMA = radians(1.0)

# For this long after the gyro may have lost a turn, a calm accelerometer is believed outright.
_SUSPICION_AFTER_LOSS = 10.0
_SUSPICION_AFTER_SPEED = 4.0
# The disagreement that then counts: after a known loss or at rest, and after mere speed.
_SMALL_DISAGREEMENT = radians(0.5)
_LARGE_DISAGREEMENT = radians(3.0)
# To that is added a multiple of the force's unrest: after a known loss, and otherwise.
_SMALL_MARGIN = 0.5
_LARGE_MARGIN = 2.0
# Beyond this, a force with little more than the weight of gravity is not a sideways push.
_GROSS_DISAGREEMENT = radians(25.0)
_WEIGHT_SHARE = 0.25


class Leveller:
    def __init__(self, corrector: Corrector) -> None:
        self.corrector = corrector
        self.rest = RestDetector()
        self.spin = FirstSpin()
        self.judge = GravityJudge()
        self.level = IDENTITY
        """From the held frame to the level frame."""
        self.jumped = False
        """In the last block `level` was set afresh rather than corrected."""
        self.never_moved = False
        """The last block found the bias, in a rest that has lasted from the first sample."""
        self.disruptions = 0
        """Counts the jumps and losses, after each of which a heading must be found again."""
        self.starting = True
        self.realignments = 0
        self.start_time = 0.0
        self.start_sum = ZERO
        self.force = Window()
        self.stretch_time = 0.0
        self.stretches = 0
        self.since_loss = inf
        self.since_speed = inf
        corrector.restart(_START_SIGMA)

    def note_speed(self) -> None:
        """The gyro turned fast enough to clip."""
        self.since_speed = 0.0

    def note_loss(self, sigma: float) -> None:
        """The gyro clipped, or samples are missing, which may have cost `sigma` rad."""
        self.since_loss = 0.0
        self.disruptions += 1
        self.corrector.unsettle(sigma)
        self.judge.stand_down()

    def start_from(self, force: Vector) -> None:
        """Take a held-frame force for a rough vertical."""
        self._realign(force, _START_SIGMA)

    def has_just_lost(self) -> bool:
        return self.since_loss < _SUSPICION_AFTER_LOSS

    def update(
        self,
        dt: float,
        held: Quaternion,
        means: tuple[Vector, Vector, Vector],
        roughness: float,
        tuning: Tuning,
    ) -> None:
        """Take a block: the mean attitude, and the means of gyro, accel and held-frame force."""
        gyro, accel, force = means
        self.jumped = self.never_moved = False
        self.since_loss += dt
        self.since_speed += dt
        smoothing = tuning.kalman or tuning.gravity_time_constant > 0.0
        if smoothing:
            self._correct(dt, held, gyro, force, roughness, tuning)
        self.rest.take(gyro, accel)
        self.force.take(force)
        self.stretch_time += dt
        if self.stretch_time >= STRETCH:
            self.rest.end_stretch()
            self.force.end_stretch()
            self.stretches += 1
            if self.stretches >= STRETCHES:
                self._use_rest(rotate(held, self.rest.accel.mean()), smoothing, tuning)
                if smoothing and tuning.trust_first_rest and not self.rest.has_rested:
                    self._use_spin(tuning)
                if smoothing and not (self.jumped or self.starting):
                    self._recover()
            self.stretch_time = 0.0

    def _correct(
        self,
        dt: float,
        held: Quaternion,
        gyro: Vector,
        force: Vector,
        roughness: float,
        tuning: Tuning,
    ) -> None:
        attitude = multiply(self.level, held)
        axes = (
            rotate(attitude, (1.0, 0.0, 0.0)),
            rotate(attitude, (0.0, 1.0, 0.0)),
            rotate(attitude, (0.0, 0.0, 1.0)),
        )
        rate = subtract(gyro, self.corrector.bias)
        block = Block(dt, axes, rotate(self.level, force), rate, roughness)
        if self.starting:
            self._start(block, force)
            return
        # A gyro whose bias is unknown is no witness against the accelerometer.
        bias_known = self.rest.has_rested or not tuning.trust_first_rest
        doubt = self.corrector.doubt() if bias_known else pi
        self.judge.update(block, doubt)
        turn = self.corrector.update(block, self.judge.verdict, tuning)
        self.level = normalized(multiply(from_rotation_vector(turn, 1.0), self.level))
        self.judge.note_correction(turn, dt)
        if self.judge.surprise > self.corrector.doubt():
            self.corrector.restart(self.judge.surprise)

    def _start(self, block: Block, force: Vector) -> None:
        self.judge.update(block, pi)
        if self.judge.verdict != USE or self.judge.odd_time:
            # A sensor that is switched on while falling has no attitude worth keeping.
            if length(self.start_sum) <= 0.5 * GRAVITY * self.start_time:
                self.judge.in_flight = False
            return
        self.start_time += block.duration
        self.start_sum = add(self.start_sum, force, block.duration)
        self._turn_up(self.start_sum)
        if self.start_time >= _START_TIME:
            self.start_from(scaled(self.start_sum, 1.0 / self.start_time))

    def _use_rest(self, force: Vector, smoothing: bool, tuning: Tuning) -> None:
        corrector, rest = self.corrector, self.rest
        finding = rest.judge(corrector.bias, self.stretch_time, tuning)
        variance = _REST_NOISE**2 / self.stretch_time + (0.5 * rest.gyro.drift()) ** 2
        if finding == RESTING and not rest.may_be_creeping():
            corrector.observe_bias(rest.bias, variance, tuning)
        elif finding == NEW_BIAS:
            corrector.replace_bias(rest.bias, variance**0.5)
        if smoothing and (finding == NEW_BIAS or (rest.steady and self._awaits_gravity())):
            # Steady readings that are no rest may be a spin, whose push leans the force.
            self._realign(force, _REST_SIGMA if rest.at_rest else _START_SIGMA)
            self.never_moved = finding == NEW_BIAS and self.stretches == STRETCHES

    def _use_spin(self, tuning: Tuning) -> None:
        spin, gyro, accel = self.spin, self.rest.gyro.means[-1], self.rest.accel.means[-1]
        if not spin.shows_new_bias(gyro, accel, self.stretch_time, self.corrector.bias):
            return
        if spin.bias == clamped(spin.bias, tuning.max_gyro_bias) and not self._awaits_gravity():
            # The bias about the vertical is still unknown, and likely to be as large.
            self.corrector.replace_bias(spin.bias, max(length(spin.bias), _LEAST_BIAS_SIGMA))
            self.start_from(self.force.means[-1])

    def _awaits_gravity(self) -> bool:
        return self.starting or self.judge.in_flight

    def _recover(self) -> None:
        """Believe a calm accelerometer where the gyro has evidently lost a turn."""
        force = self.force.mean()
        if self.judge.in_flight or not weighs_like_gravity(force):
            return
        unrest = (self.force.scatter() + self.force.drift()) / GRAVITY
        if self.rest.at_rest:
            unrest = self.force.noise() / GRAVITY
        angle = angle_between(force, vertical(self.level))
        margin = _SMALL_MARGIN if self.has_just_lost() else _LARGE_MARGIN
        if angle > self._tolerance(angle, length(force)) + margin * unrest:
            self._realign(force, max(unrest, _REST_SIGMA))
            self.realignments += 1

    def _tolerance(self, angle: float, size: float) -> float:
        fast = self.since_speed < _SUSPICION_AFTER_SPEED
        if self.has_just_lost() or (fast and self.rest.at_rest):
            return _SMALL_DISAGREEMENT
        if fast:
            return _LARGE_DISAGREEMENT
        # A sideways push would weigh 1 / cos(angle) of gravity.
        weight = self.judge.weight
        pushed = (size - weight) * cos(angle) > _WEIGHT_SHARE * weight * (1.0 - cos(angle))
        pushed = pushed and angle < 0.5 * pi
        return inf if pushed else _GROSS_DISAGREEMENT

    def _realign(self, force: Vector, sigma: float) -> None:
        self._turn_up(force)
        self.starting = False
        self.corrector.restart(sigma)
        self.judge.restart(length(force))

    def _turn_up(self, force: Vector) -> None:
        turn = toward_vertical(rotate(self.level, force), pi)
        self.level = normalized(multiply(turn, self.level))
        self.jumped = True
        self.disruptions += 1
