"""Applies a lidar scan to a filter, beam by beam, so that one false return costs only itself."""

from __future__ import annotations

import math
import statistics

from imu_suite.estimation._navigation_filter import GROUND, Filter, Measurement
from imu_suite.estimation._navigation_vehicle import Vehicle
from imu_suite.estimation.navigation_aids import AidingCounts, LidarScan
from imu_suite.estimation.navigation_settings import NavigationSettings

UNKNOWN_GROUND_SIGMA = 100.0  # m, about the median of the beams
FARTHEST_RANGE = 1e6  # m


class LidarAiding:
    """Decides which returns of a scan to believe. It keeps no state of its own."""

    def __init__(self, settings: NavigationSettings, vehicle: Vehicle) -> None:
        self._settings = settings
        self._vehicle = vehicle

    def find_ground(self, state: Filter, scan: LidarScan, lag: float) -> bool:
        """Put the ground where most beams see it, and say whether any did."""
        measurements = [
            self._vehicle.range(state, beam, distance, lag)
            for beam, distance in enumerate(scan.ranges)
            if _has_range(distance) and self._in_band(state, beam, scan, lag)
        ]
        misses = [float(each.residual[0]) for each in measurements if each is not None]
        if not misses:
            return False
        state.values = state.values.copy()
        state.values[GROUND] -= statistics.median_low(misses)
        state.forget(slice(GROUND, GROUND + 1), UNKNOWN_GROUND_SIGMA)
        return True

    def apply(self, state: Filter, scan: LidarScan, lag: float) -> AidingCounts:
        """Update `state` and its weight, and return what was used and what was rejected."""
        counts = AidingCounts()
        for beam, (distance, speed) in enumerate(zip(scan.ranges, scan.speeds, strict=True)):
            if distance == 0.0:
                continue
            trusted = self._in_band(state, beam, scan, lag)
            if _has_speed(speed):
                if trusted and self._offer(state, self._vehicle.doppler(state, beam, speed, lag)):
                    counts.speeds_used += 1
                else:
                    counts.speeds_rejected += 1
            if _has_range(distance):
                if trusted and self._offer(state, self._vehicle.range(state, beam, distance, lag)):
                    counts.ranges_used += 1
                else:
                    counts.ranges_rejected += 1
        return counts

    def _in_band(self, state: Filter, beam: int, scan: LidarScan, lag: float) -> bool:
        """Outside its band of speeds a Doppler lidar gives wrong ranges as well as wrong speeds."""
        if not self._settings.doppler_limits:
            return True
        lowest, highest = self._settings.doppler_limits
        expected = -float(self._vehicle.doppler(state, beam, 0.0, lag).residual[0])
        measured = scan.speeds[beam] if _has_speed(scan.speeds[beam]) else expected
        return lowest < expected < highest and lowest < measured < highest

    def _offer(self, state: Filter, measurement: Measurement | None) -> bool:
        return measurement is not None and state.offer(measurement, self._settings.outlier_sigmas)


def _has_range(distance: float) -> bool:
    return 0.0 < distance < FARTHEST_RANGE


def _has_speed(speed: float) -> bool:
    return math.isfinite(speed) and speed != 0.0
