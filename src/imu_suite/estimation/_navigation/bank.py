"""The filters that compete until the heading is known, and the aiding of all of them."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from imu_suite.estimation._navigation import start
from imu_suite.estimation._navigation.aids import AidingCounts, Fix, LidarScan
from imu_suite.estimation._navigation.blocks import Array, Block, Quiet
from imu_suite.estimation._navigation.filter import ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, Filter
from imu_suite.estimation._navigation.fixes import FixRecord, Sighting
from imu_suite.estimation._navigation.lidar import LidarAiding
from imu_suite.estimation._navigation.rest import hold_still
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.vehicle import Vehicle
from imu_suite.estimation._quaternion import rate_between, rotate
from imu_suite.estimation.geodesy import EQUATORIAL_GRAVITY, ecef_from_geodetic, geodetic_from_ecef
from imu_suite.sample import ZERO

# Differences of log weight.
LEAD_TO_TAKE_OVER = 1.0  # so that the output does not flicker between equals
HOPELESS = 20.0
INCUMBENT_ADVANTAGE = 6.0

FIRST_REST_TRIAL = 5.0  # s in which the fixes may show that it was none
SAME_ATTITUDE = math.radians(10.0)
LOST_HEADING_SIGMA = 2 * start.HEADING_SIGMA  # too wide for one linear filter
LOST_POSITION_SIGMA = 2e3  # m; beyond it a fix is a new start, not a correction
LOST_VELOCITY_SIGMA = 100.0  # m/s; beyond it nothing of the motion is worth keeping

# What a vehicle may do unseen during a gap in the IMU's data.
GAP_ACCELERATION, GAP_RATE, LONGEST_GAP = 2.0, 0.2, 60.0  # m/s², rad/s, s


class Bank:
    """All that navigation knows at the end of a block. `filters[0]` leads, and is the output."""

    def __init__(self, settings: NavigationSettings, vehicle: Vehicle, first: Block) -> None:
        self._settings = settings
        self._vehicle = vehicle
        self._lidar = LidarAiding(settings, vehicle)
        self._fixes = FixRecord()
        self._start_ns = first.stamp_ns
        self._levelled_at = -math.inf
        self._felt_speed = 0.0  # m/s, the most that the IMU can have gained since
        self.counts = AidingCounts()
        self.located = bool(settings.initial_position)
        self.levelling = len(settings.initial_attitude_deg) < 3 and not any(
            settings.initial_velocity
        )
        place = settings.initial_position or start.NOWHERE
        self.filters = start.first_filters(
            settings, vehicle, place, first.mean, start.MOVING_TILT_SIGMA
        )

    def snapshot(self) -> Bank:
        """Return a copy that later steps leave as it is."""
        other = copy.copy(self)
        other.filters = [copy.copy(state) for state in self.filters]
        other.counts = dataclasses.replace(self.counts)
        other._lidar = copy.copy(self._lidar)
        return other

    def step(self, block: Block, aids: Iterable[Fix | LidarScan]) -> None:
        """Go through a block, then apply the measurements that were taken during it."""
        time = (block.stamp_ns - self._start_ns) / 1e9
        for state in self.filters:
            state.predict(block, self._settings)
        if block.gap:
            self._bridge(block)
        if block.quiet is None and not self.levelling and not self._is_on_trial(time):
            self._fixes = self._fixes._replace(anchor=None)
        for aid in aids:
            lag = (block.stamp_ns - aid.stamp_ns) / 1e9
            if isinstance(aid, Fix):
                self._apply_fix(aid, block, time, lag)
            elif self.located:
                self._lidar.apply(self.filters, aid, time - lag, lag, self.counts)
        self._look_for_rest(block, time)
        self._thin_out()
        if self._fixes.is_fresh(time) and self.filters[0].heading_sigma() > LOST_HEADING_SIGMA:
            self.filters = start.turned(self.filters[0])

    def _look_for_rest(self, block: Block, time: float) -> None:
        settings = self._settings
        distance, speed = self._fixes.motion(time)
        quiet = None if distance else block.quiet
        # Most runs start at rest, so the first is believed without waiting for the fixes to agree.
        fixed = self._fixes.is_fresh(time) and not self.levelling
        if self.levelling and quiet:
            self._level(quiet)
            self._levelled_at = time
        elif self._is_on_trial(time):
            self._try_first_rest(block, time, distance, speed)
        if quiet or time > 2 * settings.rest_time:
            self.levelling = False
        for state in self.filters:
            if distance and state.resting:  # it was a cruise all along
                state.widen(POSITION, distance)
                state.widen(VELOCITY, speed)
            if quiet and settings.zero_velocity:
                state.resting = hold_still(state, block, quiet, self._vehicle, settings, fixed)
                continue
            state.resting = False
            if block.quiet:
                state.cruise_speed = speed
            elif fixed and state.cruise_speed:  # a turn or a bump does not end a cruise
                state.cruise_speed = max(state.cruise_speed, math.hypot(*state.velocity))
            else:
                state.cruise_speed = 0.0
        self.counts.rest_updates += self.filters[0].resting

    def _level(self, quiet: Quiet) -> None:
        """Start again from the first rest, whatever the gyro's offset did to the attitude."""
        settings, before = self._settings, self.filters[0]
        from_fixes = self.counts.fixes_used > 0
        place = settings.initial_position or start.NOWHERE
        if from_fixes:
            centre = before.position + before.rotation @ self._vehicle.centre
            place = geodetic_from_ecef(centre.tolist())
        wobble = math.hypot(settings.accel_bias_sigma, settings.rest_accel_threshold)
        self.filters = start.first_filters(
            settings, self._vehicle, place, quiet.mean, wobble / EQUATORIAL_GRAVITY
        )
        self._lidar = LidarAiding(settings, self._vehicle)
        for state in self.filters:
            if from_fixes:
                state.forget(
                    POSITION, math.hypot(before.sigma(POSITION), *settings.antenna_position)
                )
            state.update(
                self._vehicle.zero_rate(state, quiet.mean[3:], quiet.scatter[3:], quiet.duration)
            )

    def _is_on_trial(self, time: float) -> bool:
        return time - self._levelled_at < FIRST_REST_TRIAL

    def _try_first_rest(self, block: Block, time: float, distance: float, speed: float) -> None:
        """Add rivals if the fixes have moved further than the IMU can have from rest.

        It was a cruise then. If straight, it gave the true gyro bias; if not, the turn is in it.
        """
        leader = self.filters[0]
        self._felt_speed += math.hypot(*leader.acceleration) * block.increment.duration
        if distance <= self._felt_speed * (time - self._levelled_at):
            return
        self._levelled_at = -math.inf
        leader = copy.copy(leader)
        leader.widen(POSITION, speed * self._settings.rest_time)
        leader.widen(VELOCITY, speed)
        up = leader.position @ leader.rotation / math.hypot(*leader.position)  # in sensor axes
        leader.values = leader.values.copy()
        leader.values[GYRO_BIAS] -= (leader.values[GYRO_BIAS] @ up) * up
        self.filters = self.filters + start.rivals(self._settings, leader, block.mean[:3])

    def _apply_fix(self, fix: Fix, block: Block, time: float, lag: float) -> None:
        vehicle, leader = self._vehicle, self.filters[0]
        height = fix.altitude
        if math.isnan(height):
            height = (
                geodetic_from_ecef(leader.kinematics.position).altitude if self.located else 0.0
            )
        place = (fix.latitude_deg, fix.longitude_deg, height)
        if not self.located or leader.sigma(POSITION) > LOST_POSITION_SIGMA:
            self.filters = [start.relocated(state, place) for state in self.filters]
            if leader.sigma(VELOCITY) > LOST_VELOCITY_SIGMA:
                lost = self.filters[0]
                lost.move_to(lost.kinematics._replace(velocity=ZERO))
                lost.forget(VELOCITY, start.UNKNOWN_SPEED_SIGMA)
                self.filters = start.rivals(self._settings, lost, block.mean[:3])
            self.located = True

        measurements = [vehicle.fix(state, fix, lag) for state in self.filters]
        accepted = [
            state.offer(measurement, self._settings.outlier_sigmas)
            for state, measurement in zip(self.filters, measurements, strict=True)
        ]
        best = max(range(len(accepted)), key=lambda index: self.filters[index].log_weight)
        sigma = math.sqrt(vehicle.fix_noise(fix).trace())
        position = np.array(ecef_from_geodetic(place))
        sighting = Sighting(time - lag, position, measurements[0].residual, sigma)
        self._fixes = self._fixes.after(sighting, accepted[best])
        drift = self._fixes.drift_if_lost(self._settings.recovery_time)
        if drift is not None:
            self._give_way(place, drift, block)
            for state in self.filters:
                state.update(vehicle.fix(state, fix, lag))
            self._fixes = FixRecord(anchor=self._fixes.rejected[0]).after(sighting, accepted=True)
        if accepted[best] or drift is not None:
            self.counts.fixes_used += 1
        else:
            self.counts.fixes_rejected += 1

    def _give_way(self, place: tuple[float, float, float], drift: float, block: Block) -> None:
        self.counts.recoveries += 1
        self.filters = [start.relocated(self.filters[0], place)]
        self.filters[0].forget(VELOCITY, math.hypot(drift, start.UNKNOWN_SPEED_SIGMA))
        # The attitude may be the cause: let the leader stand against fresh guesses of it.
        leader = self.filters[0]
        self.filters = [leader, *start.rivals(self._settings, leader, block.mean[:3])]
        leader.log_weight = INCUMBENT_ADVANTAGE

    def _bridge(self, block: Block) -> None:
        """Keep the estimate across a gap, but no longer be sure of it."""
        gap = min(block.gap, LONGEST_GAP)
        for state in self.filters:
            travel = (math.hypot(*state.velocity) + GAP_ACCELERATION * gap / 2) * gap
            state.widen(POSITION, travel)
            state.widen(VELOCITY, min(GAP_ACCELERATION * gap, start.UNKNOWN_SPEED_SIGMA))
            state.widen(ATTITUDE, min(GAP_RATE * gap, start.MOVING_TILT_SIGMA))
        if (GAP_RATE + math.hypot(*self.filters[0].rate)) * gap > start.HEADING_SIGMA:
            self.filters = start.turned(self.filters[0])

    def _thin_out(self) -> None:
        """Choose the leader, drop the hopeless, and merge those that have come to agree."""
        leader = self.filters[0]
        best = max(self.filters, key=lambda state: state.log_weight)
        if best.log_weight > leader.log_weight + LEAD_TO_TAKE_OVER:
            leader = best
        reference = leader.log_weight
        kept = [leader]
        for state in self.filters:
            state.log_weight -= reference
            if state is leader or state.log_weight < -HOPELESS:
                continue
            if math.hypot(*attitude_difference(state, leader)) < SAME_ATTITUDE and (
                state.sigma(ATTITUDE) < SAME_ATTITUDE
            ):
                continue
            kept.append(state)
        self.filters = kept


def attitude_difference(state: Filter, reference: Filter) -> Array:
    """Return the rotation vector (3,), in ECEF, from the reference's attitude to the state's."""
    turn = rate_between(reference.kinematics.attitude, state.kinematics.attitude, 1.0)
    return np.array(rotate(reference.kinematics.attitude, turn))
