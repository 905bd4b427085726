"""Decides when the climb has ended, from whichever evidence can be believed."""

import math
from typing import NamedTuple

from imu_suite.estimation._flight.barometer import Fit
from imu_suite.estimation._flight.pad import Block
from imu_suite.estimation._quaternion import dot
from imu_suite.sample import GRAVITY, Vector

MAX_SCATTER = 3.0  # m: readings further than this from the curve are a disturbance
_FALL_SPEED = 2.0  # m/s downwards before the barometer is believed
_PATIENCE = 3.0  # s of falling after which even a disturbed barometer is believed
_LOCKOUT_SPEED = 20.0  # m/s, and ...
_LOCKOUT_SHARE = 0.15  # ... this share of the top speed: more than the IMU can be wrong by
_DRAG_FALL = 0.95  # a new low of drag is under this share of the last ...
_DRAG_NOISE = 0.02  # m/s² ... by this much
_DRAG_WAIT = 1.5  # s
_MAX_APOGEE_DRAG = 1.5 * GRAVITY


class Apogee(NamedTuple):
    """When the top was reached (s), and which sensor says so."""

    time: float
    source: str


class ApogeeFinder:
    """Weighs the integrated speed, the barometer and the drag during the coast."""

    def __init__(self) -> None:
        self._stopped: float | None = None  # when the integrated speed passed zero
        self._turned: float | None = None  # when the barometer's did
        self._falling_since = 0.0
        self._least_drag = math.inf
        self._least_drag_time = 0.0

    def step_fit(self, fit: Fit) -> None:
        """Take in a new ballistic fit of the barometer."""
        if fit.speed > 0.0:
            self._turned = None
        elif self._turned is None:
            self._turned = fit.time + max(fit.speed / GRAVITY, -_PATIENCE)
            self._falling_since = fit.time

    def step_block(self, block: Block, nose: Vector) -> None:
        """Follow the drag, which goes with speed squared and so is least at the top."""
        drag = max(-dot(block.accel, nose), 0.0)
        if self._stopped is not None and drag < self._least_drag * _DRAG_FALL - _DRAG_NOISE:
            self._least_drag, self._least_drag_time = drag, block.end

    def decide(
        self, now: float, speed: float, top_speed: float, fit: Fit | None, *, trusted: bool
    ) -> Apogee | None:
        """Return the apogee once it is known.

        `speed` and `top_speed` (m/s) come from the IMU alone, and are `trusted` unless it clipped
        or skipped. `fit` is None unless the barometer works.
        """
        if speed > 0.0:
            self._stopped, self._least_drag = None, math.inf
        elif self._stopped is None:
            self._stopped = now
        if fit is not None:
            if self._turned is None or speed > _LOCKOUT_SPEED + _LOCKOUT_SHARE * top_speed:
                return None
            falling = fit.past_peak and fit.speed < -_FALL_SPEED
            if falling and (
                fit.scatter < MAX_SCATTER
                or (trusted and self._stopped is not None)
                or now - self._falling_since > _PATIENCE
            ):
                return Apogee(self._turned, "pressure")
        elif self._stopped is not None:
            if trusted:
                return Apogee(self._stopped, "imu")
            # Clipped thrust loses speed, so zero comes early: the dangerous side to err on.
            if self._least_drag < _MAX_APOGEE_DRAG and now - self._least_drag_time > _DRAG_WAIT:
                return Apogee(self._least_drag_time, "imu")
        return None

    def overdue(self, since: float, fit: Fit | None) -> Apogee:
        """Return the best guess for a rocket that has hung or lain since `since` (s)."""
        if fit is not None and self._turned is not None:
            return Apogee(self._turned, "pressure")
        return Apogee(since, "imu")
