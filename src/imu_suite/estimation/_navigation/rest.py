"""Decides whether steady readings mean rest, and applies what rest implies."""

from __future__ import annotations

import math

from imu_suite.estimation._navigation.blocks import Block, Quiet
from imu_suite.estimation._navigation.filter import VELOCITY, Filter
from imu_suite.estimation._navigation.settings import NavigationSettings
from imu_suite.estimation._navigation.vehicle import Vehicle

REST_SIGMAS = 3.5  # tighter than for outliers: a false rest does more harm than a missed one
SETTLED_SPEED_SIGMA = 0.5  # m/s, which an ordinary receiver gives within seconds


def hold_still(
    state: Filter,
    block: Block,
    quiet: Quiet,
    vehicle: Vehicle,
    settings: NavigationSettings,
    fixed: bool,
) -> bool:
    """Apply zero velocity and zero rate if rest agrees with what the filter believes, and say so.

    `fixed` means that fixes are arriving.
    """
    speed = math.hypot(*state.velocity)
    standing = vehicle.zero_velocity(state)
    if speed > settings.rest_max_speed or state.surprise(standing) > REST_SIGMAS:
        state.cruise_speed = speed
        return False
    # A cruise does not turn into rest merely because its speed has become uncertain.
    if state.cruise_speed and speed > state.cruise_speed / 2:
        return False
    doubt = settings.rest_max_speed
    if state.cruise_speed:
        doubt = min(doubt, max(state.cruise_speed / 2, SETTLED_SPEED_SIGMA))
    if fixed and state.sigma(VELOCITY) > doubt:
        return False  # the fixes will soon tell
    if quiet.trend > REST_SIGMAS:
        return False  # pulling away gently, which would otherwise be taken for a tilt
    if state.surprise(vehicle.zero_acceleration(state, block)) > REST_SIGMAS:
        return False
    state.cruise_speed = 0.0
    state.update(standing)
    still = vehicle.zero_rate(state, block.mean[3:], quiet.scatter[3:], block.increment.duration)
    if state.surprise(still) <= REST_SIGMAS:  # a robot may turn on the spot
        state.update(still)
    return True
