"""What the recent fixes say beyond a position: that the vehicle moves, or the estimate is lost."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from imu_suite.estimation._navigation.blocks import Array

MOVED_SIGMAS = 3.0
WITNESSES = 3  # rejected fixes that must agree with each other before the estimate gives way
DRIFT_ACCELERATION = 10.0  # m/s², the fastest that a lost estimate bends away from the fixes
RUNAWAY = 2.0  # times the first miss of a run
RUNAWAY_PATIENCE = 1.0  # s
FRESH_SECONDS = 2.0  # how long a fix has a say in whether the vehicle rests


class Sighting(NamedTuple):
    """A fix: its time (s), ECEF position (3,), miss of the estimate in ENU (3,), and sigma (m)."""

    time: float
    position: Array
    miss: Array
    sigma: float


class FixRecord(NamedTuple):
    """The fixes worth remembering. It is immutable, so that snapshots can share it."""

    latest: Sighting | None = None  # of those accepted
    anchor: Sighting | None = None  # the first fix since the IMU went quiet
    agreed_since: float = math.inf
    first_rejected: Sighting | None = None  # of an unbroken run
    rejected: tuple[Sighting, ...] = ()  # the last few of that run

    def after(self, sighting: Sighting, accepted: bool) -> FixRecord:
        """Return the record with one more fix."""
        if accepted:
            since = min(self.agreed_since, sighting.time)
            return FixRecord(sighting, self.anchor or sighting, since)
        return self._replace(
            first_rejected=self.first_rejected or sighting,
            rejected=(*self.rejected, sighting)[-WITNESSES:],
        )

    def is_fresh(self, time: float) -> bool:
        """Whether fixes are arriving."""
        return self.latest is not None and time - self.latest.time <= FRESH_SECONDS

    def motion(self, time: float) -> tuple[float, float]:
        """Return the distance and speed since the anchor, or zeros while they may be noise.

        An IMU cannot tell a smooth cruise from rest, but fixes can.
        """
        if self.latest is None or self.anchor is None or not self.is_fresh(time):
            return 0.0, 0.0
        distance = math.dist(self.latest.position, self.anchor.position)
        if distance <= MOVED_SIGMAS * math.hypot(self.latest.sigma, self.anchor.sigma):
            return 0.0, 0.0
        return distance, distance / (self.latest.time - self.anchor.time)

    def drift_if_lost(self, patience: float) -> float | None:
        """Return the speed at which the estimate leaves the fixes, once it should give way to them.

        It holds out for `patience` seconds, but no longer than the fixes had agreed with it before,
        and for ever against fixes that contradict each other. A receiver's faults are jumps, so a
        miss that keeps growing is the estimate's own, and gets no patience.
        """
        onset = self.first_rejected
        if onset is None or len(self.rejected) < WITNESSES:
            return None
        first, middle, last = self.rejected
        span = last.time - first.time
        patience = min(patience, onset.time - self.agreed_since)
        misses = [math.hypot(*each.miss) for each in self.rejected]
        growing = misses == sorted(misses) and misses[-1] > RUNAWAY * math.hypot(*onset.miss)
        if growing:
            patience = min(patience, RUNAWAY_PATIENCE)
        if span <= 0 or last.time - onset.time < patience:
            return None
        drift = (last.miss - first.miss) / span
        bend = middle.miss - first.miss - drift * (middle.time - first.time)
        allowed = MOVED_SIGMAS * max(each.sigma for each in self.rejected)
        if np.linalg.norm(bend) > allowed + DRIFT_ACCELERATION * span * span / 8:
            return None
        return float(np.linalg.norm(drift))
