"""The per-sample half of the attitude filter.

Each sample only turns the held frame, adds to a few sums and moves the alignment along a straight
line. All else waits for the end of a block.
"""

from math import cos, pi, sin, sqrt

from imu_suite.estimation._attitude_clipping import FAST, ClipDetector
from imu_suite.estimation._attitude_levelling import Leveller
from imu_suite.estimation._attitude_terms import (
    Corrector,
    Tuning,
    add,
    scaled,
    subtract,
    toward_vertical,
)
from imu_suite.estimation._attitude_textbook import descend, gradient, rate_error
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

# Just short of 40 ms, so that at round rates rounding does not decide where a block ends.
_BLOCK = 0.0399
_FAST_SQUARED = FAST * FAST


class AttitudeFilter:
    def __init__(self, tuning: Tuning, corrector: Corrector, accel: Vector) -> None:
        """Starts from the first acceleration, with yaw zero."""
        self.leveller = Leveller(corrector)
        self.rate = ZERO
        """The last sample's, less the bias."""
        self.bias = ZERO
        self.clipped_samples = 0
        self._held = from_gravity(accel)
        self._first = self._held
        self.orientation = self._held
        # Held frame to level frame, as far as `gain` has let it follow the leveller.
        self._followed = IDENTITY
        # Level frame to world.
        self._frame = IDENTITY
        # The product of those two, which glides to each new value so that the output has no steps.
        self._alignment = IDENTITY
        self._glide = (0.0, 0.0, 0.0, 0.0)
        self._glide_time = 0.0
        self._clipping = ClipDetector()
        self._clips_seen = 0
        self._scale_error = (ZERO, ZERO, ZERO)
        self._drift = ZERO
        self.retune(tuning)
        self._begin_block()

    def retune(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._kalman = tuning.kalman
        self._textbook = not (tuning.kalman or tuning.gravity_time_constant > 0.0)
        if self._textbook:
            # The textbook step levels the held frame itself.
            self._held = self.upright()
            self._followed = self.leveller.level = IDENTITY
            self.leveller.starting = False
            self.set_frame(self._frame, True)
            self._begin_block()
        else:
            self._drift = ZERO

    def upright(self) -> Quaternion:
        """The attitude in the level frame."""
        return multiply(self._followed, self._held)

    def set_frame(self, frame: Quaternion, at_once: bool) -> None:
        """Change the turn from the level frame to the world."""
        self._frame = frame
        self._aim(0.0 if at_once else self._glide_time)

    def step(self, accel: Vector, gyro: Vector, dt: float) -> bool:
        """Take a sample, whose rate is held over the `dt` s before it. True if a block ended."""
        gx, gy, gz = gyro
        bx, by, bz = self.bias
        rx, ry, rz = rate = (gx - bx, gy - by, gz - bz)
        if self._kalman:
            rx, ry, rz = self._rescale(rate, dt)
        self.rate = rate
        squared = rx * rx + ry * ry + rz * rz
        if squared > _FAST_SQUARED or gx * gx + gy * gy + gz * gz > _FAST_SQUARED:
            self.leveller.note_speed()
            self.clipped_samples += self._clipping.clips(gyro)

        # The products are written out, as a call costs as much as one of them.
        if self._textbook:
            w, x, y, z = self._held = self._textbook_step(accel, dt)
        else:
            speed = sqrt(squared) + 1e-300
            turn, scale = cos(0.5 * dt * speed), sin(0.5 * dt * speed) / speed
            rx, ry, rz = rx * scale, ry * scale, rz * scale
            a, b, c, d = self._held
            w, x, y, z = self._held = (
                a * turn - b * rx - c * ry - d * rz,
                a * rx + b * turn + c * rz - d * ry,
                a * ry - b * rz + c * turn + d * rx,
                a * rz + b * ry - c * rx + d * turn,
            )

        ax, ay, az = accel
        ax, ay, az = ax * dt, ay * dt, az * dt
        tx, ty, tz = y * az - z * ay, z * ax - x * az, x * ay - y * ax
        # The held-frame force is the acceleration plus twice the last three sums.
        sgx, sgy, sgz, sax, say, saz, sfx, sfy, sfz = self._sums
        self._sums = (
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

        elapsed = self._elapsed = self._elapsed + dt
        a, b, c, d = self._alignment
        left = self._glide_time - elapsed
        if left > 0.0:
            da, db, dc, dd = self._glide
            a, b, c, d = a - da * left, b - db * left, c - dc * left, d - dd * left
            scale = 1.0 / sqrt(a * a + b * b + c * c + d * d)
            a, b, c, d = a * scale, b * scale, c * scale, d * scale
        self.orientation = (
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )
        if elapsed < _BLOCK:
            return False
        self._end_block()
        return True

    def _rescale(self, rate: Vector, dt: float) -> Vector:
        jump = subtract(rate, self.rate)
        self._roughness += dot(jump, jump) * dt * dt
        x, y, z = self._scale_error
        return (rate[0] + dot(x, rate), rate[1] + dot(y, rate), rate[2] + dot(z, rate))

    def _textbook_step(self, accel: Vector, dt: float) -> Quaternion:
        tuning = self._tuning
        slope = gradient(self._held, accel)
        if tuning.zeta:
            self._drift = add(self._drift, rate_error(self._held, slope), tuning.zeta * dt)
            self.rate = subtract(self.rate, self._drift)
        return descend(self._held, self.rate, slope, tuning.gain, dt)

    def _begin_block(self) -> None:
        self._held_before = self._held
        self._elapsed = 0.0
        self._roughness = 0.0
        self._sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    def _end_block(self) -> None:
        leveller, tuning, duration = self.leveller, self._tuning, self._elapsed
        self._held = normalized(self._held)
        if self.clipped_samples > self._clips_seen:
            self._clips_seen = self.clipped_samples
            leveller.note_loss()
        sums = self._sums
        accel = scaled(sums[3:6], 1.0 / duration)
        means = (scaled(sums[0:3], 1.0 / duration), accel, add(accel, sums[6:9], 2.0 / duration))
        leveller.update(duration, self._midway(), means, self._roughness, tuning)
        self.bias, self._scale_error = leveller.corrector.bias, leveller.corrector.scale_error

        correcting = tuning.kalman or tuning.gain > 0.0
        if leveller.false_turn != ZERO:
            # The sensor has not moved since the start, so the yaw that the bias added is undone.
            leveller.false_turn = ZERO
            turn = toward_vertical(rotate(self._first, leveller.rest.accel.mean()), pi)
            self._held = multiply(turn, self._first)
            self._followed = leveller.level = IDENTITY
        elif tuning.kalman or (leveller.jumped and correcting):
            self._followed = leveller.level
        elif correcting:
            # The gradient step: at 2 × gain rad/s toward the gravity estimate, and no further.
            up = rotate(self._followed, vertical(leveller.level))
            step = toward_vertical(up, 2.0 * tuning.gain * duration)
            self._followed = normalized(multiply(step, self._followed))
        self._aim(0.0 if leveller.jumped else duration)
        self._begin_block()

    def _midway(self) -> Quaternion:
        (a, b, c, d), (w, x, y, z) = self._held_before, self._held
        sign = 1.0 if a * w + b * x + c * y + d * z >= 0.0 else -1.0
        return normalized((w + sign * a, x + sign * b, y + sign * c, z + sign * d))

    def _aim(self, duration: float) -> None:
        """Reach the new alignment in `duration` s, from where the output now stands."""
        w, x, y, z = self._alignment = multiply(self._frame, self._followed)
        self._glide_time = duration
        if not duration:
            self.orientation = multiply(self._alignment, self._held)
            return
        a, b, c, d = multiply(self.orientation, conjugate(self._held))
        sign = 1.0 if a * w + b * x + c * y + d * z >= 0.0 else -1.0
        self._glide = (
            (w - sign * a) / duration,
            (x - sign * b) / duration,
            (y - sign * c) / duration,
            (z - sign * d) / duration,
        )
