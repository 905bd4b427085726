"""Finds north with a magnetometer. It only ever turns the level frame about the vertical."""

from math import atan2, hypot, radians, remainder, tau
from typing import NamedTuple

from imu_suite.sample import Vector

# A field is disturbed when it differs this much from the one learnt, in size or in dip, or when
# it swings this much further than the gyro allows.
_SIZE_TOLERANCE = 0.1
_DIP_TOLERANCE = radians(8.0)
_BEARING_TOLERANCE = radians(12.0)
_SIGMA_MARGIN = 3.0
_CLEAR_TIME = 0.5
_FIELD_MEMORY = 60.0
# Another field is the Earth's, at a new place, once it has held this long (s) through this much
# turning. That of a magnet which turns with the sensor never does.
_ADOPTION_TIME = 20.0
_ADOPTION_TURN = radians(90.0)
_TURNING = radians(5.0)
# Nearer to the vertical, a field has no useful bearing.
_STEEPEST_DIP = radians(87.0)

# Noise of a bearing, rad × √s; random walks per √s; and the error that no filter can see.
_BEARING_NOISE = radians(3.0)
_OFFSET_WALK = radians(0.15)
_OFFSET_WALK_PER_RATE = 0.003
_UNSEEN = radians(2.0)
_START_SIGMA = radians(5.0)
# Drift at the start and its walk: with the bias known from a rest, and without.
_KNOWN_DRIFT = (radians(0.03), radians(0.001))
_UNKNOWN_DRIFT = (radians(5.0), radians(0.05))


class _Field(NamedTuple):
    size: float
    dip: float
    offset: float
    """The turn about the vertical that would point it along x."""

    def resembles(self, other: "_Field") -> bool:
        return (
            abs(self.size - other.size) < _SIZE_TOLERANCE * other.size
            and abs(self.dip - other.dip) < _DIP_TOLERANCE
        )


def _describe(field: Vector) -> _Field | None:
    x, y, z = field
    size, dip = hypot(x, y, z), atan2(-z, hypot(x, y))
    usable = 0.0 < size < float("inf") and abs(dip) < _STEEPEST_DIP
    return _Field(size, dip, -atan2(y, x)) if usable else None


def bearing_offset(field: Vector) -> float | None:
    """The turn about z that points a level-frame field along x; None if it shows no direction."""
    described = _describe(field)
    return None if described is None else described.offset


class Heading:
    """A Kalman filter for the turn from the level frame to north-west-up, and for its drift."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.found = False
        self.disturbed = False
        self._lost = True
        self._drift = 0.0
        # Of the offset, of offset with drift, and of the drift.
        self._covariance = (0.0, 0.0, 0.0)
        self._known: _Field | None = None
        self._candidate: _Field | None = None
        self._candidate_time = self._candidate_turn = 0.0
        self._clear_time = _CLEAR_TIME

    def variance(self) -> float:
        return self._covariance[0] + _UNSEEN**2

    def lose(self, *, field_too: bool) -> None:
        """The level frame has jumped: take the next undisturbed bearing as it is."""
        self._lost, self._drift = True, 0.0
        if field_too:
            self._known = None

    def update(self, field: Vector | None, dt: float, speed: float, bias_known: bool) -> bool:
        """Take a level-frame field, if there is one, at `speed` rad/s. True if `offset` jumped."""
        start_drift, drift_walk = _KNOWN_DRIFT if bias_known else _UNKNOWN_DRIFT
        self._predict(dt, speed, drift_walk)
        seen = None if field is None else _describe(field)
        if seen is None:
            return False
        error = remainder(seen.offset - self.offset, tau)
        known = self._known or seen
        allowed = _BEARING_TOLERANCE + _SIGMA_MARGIN * self._covariance[0] ** 0.5
        if seen.resembles(known) and (self._lost or abs(error) < allowed):
            self._clear_time += dt
        elif self._is_new_place(seen, dt, speed):
            known, self._lost, self._clear_time = seen, True, _CLEAR_TIME
        else:
            self._clear_time = 0.0
        self.disturbed = self._clear_time < _CLEAR_TIME
        if self.disturbed:
            return False

        share = dt / (_FIELD_MEMORY + dt)
        self._known = _Field(*(a + share * (b - a) for a, b in zip(known, seen, strict=True)))
        self._candidate = None
        if self._lost:
            self.offset += error
            self.found, self._lost, self._drift = True, False, 0.0
            self._covariance = (_START_SIGMA**2, 0.0, start_drift**2)
            return True
        self._correct(error, dt)
        return False

    def _predict(self, dt: float, speed: float, drift_walk: float) -> None:
        self.offset += self._drift * dt
        of_offset, of_both, of_drift = self._covariance
        walk = _OFFSET_WALK**2 + (_OFFSET_WALK_PER_RATE * speed) ** 2
        self._covariance = (
            of_offset + dt * (2.0 * of_both + dt * of_drift + walk),
            of_both + dt * of_drift,
            of_drift + dt * drift_walk**2,
        )

    def _correct(self, error: float, dt: float) -> None:
        of_offset, of_both, of_drift = self._covariance
        weight = dt / (of_offset * dt + _BEARING_NOISE**2)
        self.offset += weight * of_offset * error
        self._drift += weight * of_both * error
        kept = 1.0 - weight * of_offset
        self._covariance = (kept * of_offset, kept * of_both, of_drift - weight * of_both**2)

    def _is_new_place(self, seen: _Field, dt: float, speed: float) -> bool:
        candidate = self._candidate
        if (
            candidate is None
            or not seen.resembles(candidate)
            or abs(remainder(seen.offset - self.offset - candidate.offset, tau))
            > _BEARING_TOLERANCE
        ):
            self._candidate = seen._replace(offset=seen.offset - self.offset)
            self._candidate_time = self._candidate_turn = 0.0
            return False
        self._candidate_time += dt
        if speed > _TURNING:
            self._candidate_turn += speed * dt
        return self._candidate_time > _ADOPTION_TIME and self._candidate_turn > _ADOPTION_TURN
