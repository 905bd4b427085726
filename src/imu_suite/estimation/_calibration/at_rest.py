"""Calibration from one pose at rest, a sample at a time."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from imu_suite.errors import UserError
from imu_suite.estimation.calibration import Calibration
from imu_suite.sample import GRAVITY, ImuSample, Vector

AXES: dict[str, Vector] = {
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
}
# Every way to say which axis is up; the first says nothing.
UP_CHOICES = ("", *AXES, "x", "y", "z")

# The data sheet allows 20 °/s at room temperature. More than this is a steady turn.
MAX_GYRO_OFFSET = math.radians(25.0)
# The data sheet allows 0.5 m/s² across and 1.1 along; copies of the chip are often worse along z.
MAX_OFFSET_ACROSS = 1.2
MAX_OFFSET_ALONG = 2.5
# A reading outside this share of gravity is free fall, or the wrong unit or range.
GRAVITY_SHARE = (0.7, 1.3)

_BLOCK = 25
# Each pair is (m/s², rad/s), for the three axes together. Scatter allows for an unfiltered chip.
_MAX_SCATTER = (0.35, math.radians(1.5))
_MAX_BLOCK_CHANGE = (0.12, math.radians(0.5))
_MAX_DRIFT = (0.03, math.radians(0.08))
# Noise widens the last two by this many standard errors.
_SIGMAS = 3.0


class CalibrationRefusedError(UserError):
    """The samples would give a wrong calibration. The text says why."""


def check_gyro_offset(gyro: ArrayLike) -> None:
    """Refuse a mean rate, shape (3,) in rad/s, that is too large to be an offset."""
    largest = float(np.abs(gyro).max())
    if largest > MAX_GYRO_OFFSET:
        raise CalibrationRefusedError(
            f"the gyro reads a steady {math.degrees(largest):.0f} °/s, too much for an offset: "
            "the sensor is turning, or the values are not in rad/s"
        )


def level_offset(accel: ArrayLike, up: str, gravity: float = GRAVITY) -> NDArray[np.float64]:
    """The offset in a mean acceleration, shape (3,) in m/s², taken with the axis `up` vertical."""
    measured = np.asarray(accel, dtype=float)
    axis = np.array(AXES[up if up in AXES else f"+{up}"])
    offset: NDArray[np.float64] = measured - gravity * axis
    if (np.abs(offset) > np.where(axis, MAX_OFFSET_ALONG, MAX_OFFSET_ACROSS)).any():
        nearest = max(AXES, key=lambda name: float(measured @ AXES[name]))
        tilt = math.degrees(math.atan2(math.hypot(*np.cross(measured, axis)), measured @ axis))
        cure = "level it, or use six poses" if AXES[nearest] == tuple(axis) else f"{nearest} is up"
        raise CalibrationRefusedError(
            f"{up} was given as up, but the sensor reads {math.hypot(*measured):.2f} m/s² at "
            f"{tilt:.0f}° from it, too far for an offset: {cure}"
        )
    return offset


class RestCalibration:
    """Averages uncalibrated samples of a still sensor, and refuses as soon as it moves.

    Any pose gives the gyro offset. Gravity cannot be told from an accelerometer offset in one
    pose, so that is found only if `up` names the axis that points straight up, such as "+z".
    """

    def __init__(self, samples: int = 1000, up: str = "") -> None:
        if up not in UP_CHOICES:
            raise UserError(f"the axis that is up must be one of {', '.join(AXES)}, not {up!r}")
        if samples < 2:
            raise UserError(f"a calibration needs at least 2 samples, not {samples}")
        self.count = 0
        self._up = up
        self._rows = np.empty((samples, 6))
        self._last_ns: int | None = None

    @property
    def complete(self) -> bool:
        return self.count == len(self._rows)

    def add(self, sample: ImuSample) -> bool:
        """Take a sample; true once there are enough. One that repeats a stamp is not counted."""
        row = (*sample.accel, *sample.gyro)
        if self.complete or sample.stamp_ns == self._last_ns or not math.isfinite(sum(row)):
            return self.complete
        self._last_ns = sample.stamp_ns
        self._rows[self.count] = row
        self.count += 1
        if self.count % _BLOCK == 0:
            self._check_block()
        if self.complete:
            self._check_whole()
        return self.complete

    def result(self, base: Calibration | None = None) -> Calibration:
        """`base` with the offsets that were found. Its scale and misalignment stay."""
        if not self.complete:
            raise CalibrationRefusedError(f"only {self.count} of {len(self._rows)} samples came")
        self._check_whole()
        base = base or Calibration()
        mean = self._rows.mean(axis=0)
        accel, gyro = base.correct(tuple(mean[:3]), tuple(mean[3:]))
        if not GRAVITY_SHARE[0] < math.hypot(*accel) / GRAVITY < GRAVITY_SHARE[1]:
            raise CalibrationRefusedError(
                f"the accelerometer reads {math.hypot(*accel):.3g} m/s² where rest gives 9.8"
            )
        offset = level_offset(accel, self._up) if self._up else np.zeros(3)
        return base.then(Calibration(accel_offset=tuple(offset), gyro_offset=gyro))

    def _check_block(self) -> None:
        block = self._rows[self.count - _BLOCK : self.count]
        _refuse_beyond(block.std(axis=0), _MAX_SCATTER, "shook")
        if self.count > _BLOCK:
            _refuse_change(self._rows[:_BLOCK], block, _MAX_BLOCK_CHANGE, "moved")

    def _check_whole(self) -> None:
        rows, half = self._rows, self.count // 2
        _refuse_beyond(rows[-_BLOCK:].std(axis=0), _MAX_SCATTER, "shook")
        _refuse_change(rows[:half], rows[half:], _MAX_DRIFT, "drifted")
        check_gyro_offset(rows[:, 3:].mean(axis=0))


def _refuse_change(
    before: NDArray[np.float64], after: NDArray[np.float64], limits: tuple[float, float], verb: str
) -> None:
    error = np.sqrt(before.var(axis=0) / len(before) + after.var(axis=0) / len(after))
    widened = (
        limits[0] + _SIGMAS * math.hypot(*error[:3]),
        limits[1] + _SIGMAS * math.hypot(*error[3:]),
    )
    _refuse_beyond(after.mean(axis=0) - before.mean(axis=0), widened, verb)


def _refuse_beyond(values: NDArray[np.float64], limits: tuple[float, float], verb: str) -> None:
    accel, gyro = math.hypot(*values[:3]), math.hypot(*values[3:])
    if accel > limits[0] or gyro > limits[1]:
        size = f"{accel:.2g} m/s²" if accel > limits[0] else f"{math.degrees(gyro):.2g} °/s"
        raise CalibrationRefusedError(
            f"the sensor is moving (its reading {verb} by {size}): "
            "put it on something firm and try again"
        )
