"""The per-sample half of the attitude filter.

Each sample only turns the held frame, adds to a few sums and moves the alignment along a straight
line. All else waits for the end of a block.
"""

from math import cos, pi, sin, sqrt

from imu_suite.estimation._attitude.clipping import FAST, ClipDetector
from imu_suite.estimation._attitude.levelling import Leveller
from imu_suite.estimation._attitude.terms import (
    Corrector,
    Tuning,
    add,
    scaled,
    subtract,
    toward_vertical,
)
from imu_suite.estimation._attitude.textbook import descend, gradient, rate_error
from imu_suite.estimation._quaternion import (
    IDENTITY,
    conjugate,
    dot,
    from_gravity,
    multiply,
    normalized,
    rotate,
    vertical,
)
from imu_suite.sample import ZERO, Quaternion, Vector

# Seconds. The Kalman filter's model needs the shorter block in quick turns. Both fall just short of
# a round number, so that at round rates rounding does not decide where a block ends.
_BLOCK = 0.0999
_KALMAN_BLOCK = 0.0399
_FAST_SQUARED = FAST * FAST
# Of the turn that a clipping gyro reports, it is taken to have missed about this much more.
_LOST_SHARE = 0.5
# A slow sensor filters before it samples, so a step longer than this (s) hides no more motion.
_UNRESOLVED_TIME = 0.004


class AttitudeFilter:
    def __init__(self, tuning: Tuning, corrector: Corrector, accel: Vector) -> None:
        """Starts from the first acceleration, with yaw zero."""
        self.leveller = Leveller(corrector)
        self.rate = ZERO
        """The last sample's, less the bias."""
        self.bias = ZERO
        self.clipped_samples = 0
        self.held = from_gravity(accel)
        self.first = self.held
        self.orientation = self.held
        # Held frame to level frame, as far as `gain` has let it follow the leveller.
        self.followed = IDENTITY
        # Level frame to world.
        self.frame = IDENTITY
        # The product of those two, which glides to each new value so that the output has no steps.
        self.alignment = IDENTITY
        self.glide = (0.0, 0.0, 0.0, 0.0)
        self.glide_time = 0.0
        self.clipping = ClipDetector()
        self.scale_error = (ZERO, ZERO, ZERO)
        self.zeta_bias = ZERO
        self.retune(tuning)
        self._begin_block()

    def _begin_block(self) -> None:
        self.held_before = self.held
        self.elapsed = 0.0
        self.roughness = 0.0
        self.clipped_turn = 0.0
        self.sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def retune(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.kalman = tuning.kalman
        self.block_time = _KALMAN_BLOCK if tuning.kalman else _BLOCK
        self.textbook = not (tuning.kalman or tuning.gravity_time_constant > 0.0)
        if self.textbook:
            # The textbook step levels the held frame itself.
            self.held = self.upright()
            self.followed = self.leveller.level = IDENTITY
            self.leveller.starting = False
            self.set_frame(self.frame, True)
            self._begin_block()
        else:
            self.zeta_bias = ZERO

    def upright(self) -> Quaternion:
        """The attitude in the level frame."""
        return multiply(self.followed, self.held)

    def set_frame(self, frame: Quaternion, at_once: bool) -> None:
        """Change the turn from the level frame to the world."""
        self.frame = frame
        self._aim(0.0 if at_once else self.glide_time)

    def take_for_gravity(self, accel: Vector) -> None:
        """Set the tilt from this one acceleration, and keep the yaw."""
        if self.textbook:
            self.held = multiply(toward_vertical(rotate(self.held, accel), pi), self.held)
        else:
            self.leveller.start_from(rotate(self.held, accel))
            self.followed = self.leveller.level
        self._aim(0.0)

    def step(self, accel: Vector, gyro: Vector, dt: float) -> bool:
        """Take a sample, whose rate is held over the `dt` s before it. True if a block ended."""
        gx, gy, gz = gyro
        bx, by, bz = self.bias
        rx, ry, rz = rate = (gx - bx, gy - by, gz - bz)
        if self.kalman:
            rx, ry, rz = self._rescale(rate, dt)
        self.rate = rate
        squared = rx * rx + ry * ry + rz * rz
        if squared > _FAST_SQUARED or gx * gx + gy * gy + gz * gz > _FAST_SQUARED:
            self.leveller.note_speed()
            if self.clipping.clips(gyro):
                self.clipped_samples += 1
                self.clipped_turn += sqrt(squared) * dt

        # The products are written out, as a call costs as much as one of them.
        if self.textbook:
            w, x, y, z = self.held = self._textbook_step(accel, dt)
        else:
            speed = sqrt(squared) + 1e-300
            turn, scale = cos(0.5 * dt * speed), sin(0.5 * dt * speed) / speed
            rx, ry, rz = rx * scale, ry * scale, rz * scale
            a, b, c, d = self.held
            w, x, y, z = self.held = (
                a * turn - b * rx - c * ry - d * rz,
                a * rx + b * turn + c * rz - d * ry,
                a * ry - b * rz + c * turn + d * rx,
                a * rz + b * ry - c * rx + d * turn,
            )

        ax, ay, az = accel
        ax, ay, az = ax * dt, ay * dt, az * dt
        tx, ty, tz = y * az - z * ay, z * ax - x * az, x * ay - y * ax
        # The held-frame force is the acceleration plus twice the last three sums.
        sgx, sgy, sgz, sax, say, saz, sfx, sfy, sfz = self.sums
        self.sums = (
            sgx + gx * dt,
            sgy + gy * dt,
            sgz + gz * dt,
            sax + ax,
            say + ay,
            saz + az,
            sfx + w * tx + y * tz - z * ty,
            sfy + w * ty + z * tx - x * tz,
            sfz + w * tz + x * ty - y * tx,
        )

        elapsed = self.elapsed = self.elapsed + dt
        a, b, c, d = self.alignment
        left = self.glide_time - elapsed
        if left > 0.0:
            da, db, dc, dd = self.glide
            a, b, c, d = a - da * left, b - db * left, c - dc * left, d - dd * left
            scale = 1.0 / sqrt(a * a + b * b + c * c + d * d)
            a, b, c, d = a * scale, b * scale, c * scale, d * scale
        self.orientation = (
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )
        if elapsed < self.block_time:
            return False
        self._end_block()
        return True

    def _rescale(self, rate: Vector, dt: float) -> Vector:
        jump = subtract(rate, self.rate)
        self.roughness += dot(jump, jump) * dt * min(dt, _UNRESOLVED_TIME)
        x, y, z = self.scale_error
        return (rate[0] + dot(x, rate), rate[1] + dot(y, rate), rate[2] + dot(z, rate))

    def _textbook_step(self, accel: Vector, dt: float) -> Quaternion:
        tuning = self.tuning
        slope = gradient(self.held, accel)
        if tuning.zeta:
            self.zeta_bias = add(self.zeta_bias, rate_error(self.held, slope), tuning.zeta * dt)
            self.rate = subtract(self.rate, self.zeta_bias)
        return descend(self.held, self.rate, slope, tuning.gain, dt)

    def _end_block(self) -> None:
        leveller, tuning, duration = self.leveller, self.tuning, self.elapsed
        self.held = normalized(self.held)
        if self.clipped_turn:
            leveller.note_loss(_LOST_SHARE * self.clipped_turn)
        sums = self.sums
        accel = scaled(sums[3:6], 1.0 / duration)
        means = (scaled(sums[0:3], 1.0 / duration), accel, add(accel, sums[6:9], 2.0 / duration))
        leveller.update(duration, self._midway(), means, self.roughness, tuning)
        self.bias, self.scale_error = leveller.corrector.bias, leveller.corrector.scale_error

        correcting = tuning.kalman or tuning.gain > 0.0
        if leveller.never_moved:
            # The sensor has not moved since the start, so the yaw that the bias added is undone.
            turn = toward_vertical(rotate(self.first, leveller.rest.accel.mean()), pi)
            self.held = multiply(turn, self.first)
            self.followed = leveller.level = IDENTITY
        elif tuning.kalman or (leveller.jumped and correcting):
            self.followed = leveller.level
        elif correcting:
            # The gradient step: at 2 × gain rad/s toward the gravity estimate, and no further.
            up = rotate(self.followed, vertical(leveller.level))
            step = toward_vertical(up, 2.0 * tuning.gain * duration)
            self.followed = normalized(multiply(step, self.followed))
        self._aim(0.0 if leveller.jumped else duration)
        self._begin_block()

    def _midway(self) -> Quaternion:
        (a, b, c, d), (w, x, y, z) = self.held_before, self.held
        sign = 1.0 if a * w + b * x + c * y + d * z >= 0.0 else -1.0
        return normalized((w + sign * a, x + sign * b, y + sign * c, z + sign * d))

    def _aim(self, duration: float) -> None:
        """Reach the new alignment in `duration` s, from where the output now stands."""
        w, x, y, z = self.alignment = multiply(self.frame, self.followed)
        self.glide_time = duration
        if not duration:
            self.orientation = multiply(self.alignment, self.held)
            return
        a, b, c, d = multiply(self.orientation, conjugate(self.held))
        sign = 1.0 if a * w + b * x + c * y + d * z >= 0.0 else -1.0
        self.glide = (
            (w - sign * a) / duration,
            (x - sign * b) / duration,
            (y - sign * c) / duration,
            (z - sign * d) / duration,
        )
