"""Finds the joint centre and the anatomical axes of an ankle from a recording of both sensors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from math import degrees, dist, inf, radians, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from imu_suite.errors import UserError, Warn, WarnOnce, log_warning
from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation._joint.flexion_axis import Track, find_axes
from imu_suite.estimation._joint.pairing import Pair
from imu_suite.estimation._joint.segment import Segment
from imu_suite.estimation._joint.tracker import MISFIT
from imu_suite.estimation.inversion import Inversion, InversionEstimator, InversionSettings
from imu_suite.sample import ZERO, ImuSample, Quaternion, Vector

__all__ = ["calibrate_joint"]

# The centre is taken once its deviation is this small, m, in all directions but one: the whole
# axis of a hinge is its centre.
_MAX_CENTRE_DEVIATION = 0.01
# That deviation is believed when the heading's is this small, and has been tracked this long, s.
_MAX_HEADING_DEVIATION, _MIN_RUN_TIME = radians(8.0), 5.0
_CENTRE_PERIOD = 0.5  # s between looks at the tracker
# Flexing starts when a rate leaves its bias by this, and is used for as long as gyros can be
# integrated alone, s.
_FLEXING_RATE, _FLEXING_TIME = radians(10.0), 30.0
_STANDING_TIME = 10.0  # s, the most that is averaged
_FIRST_STIR = 0.3  # s before the start of flexing that no longer count as standing
_CALIBRATED_HEADING_DEG = 3.0


def calibrate_joint(
    leg: Iterable[ImuSample],
    foot: Iterable[ImuSample],
    settings: InversionSettings | None = None,
    *,
    functional: bool = False,
    warn: Warn = log_warning,
) -> dict[str, Any]:
    """The values of InversionSettings that the recording shows, by name.

    These are the joint centres. With `functional`, for a recording of standing and then flexing,
    they are the mountings, and the centres only if there was movement enough for those too.
    """
    settings = settings or InversionSettings()
    survey = _Survey(settings, warn)
    if not sum(1 for _ in survey.run(leg, foot)):
        raise UserError("the leg's and the foot's stamps do not overlap: they need one clock")
    found: dict[str, Any] = {"joint_calibration_version": settings.joint_calibration_version}
    if functional:
        found |= survey.mountings(warn)
    elif survey.misfit:
        raise UserError(MISFIT)
    if survey.centre_deviation < _MAX_CENTRE_DEVIATION and not survey.misfit:
        return found | survey.centres
    if not functional:
        raise UserError(
            "too little movement to find the joint centre, or these are not the two sides of one "
            "joint: record 20 s of swinging the leg in all directions while circling the foot"
        )
    return found


class _Survey(InversionEstimator):
    """Tracks the joint from no knowledge of its centre, and notes what a calibration needs."""

    def __init__(self, settings: InversionSettings, warn: Warn) -> None:
        self.centres: dict[str, Vector] = {}
        self.centre_deviation = inf
        self.misfit = False
        self._since_look = 0.0
        self._still: list[Pair] = []
        self._flexing: list[Pair] = []
        self._still_time = self._flexing_time = 0.0
        self._tracked: Quaternion | None = None
        unknown = replace(
            settings,
            alignment="tracked",
            leg_joint_centre=ZERO,
            foot_joint_centre=ZERO,
            heading_uncertainty_deg=InversionSettings().heading_uncertainty_deg,
        )
        super().__init__(unknown, warn)
        # A calibration is the cure for a wrong mounting, so that is no cause for a warning.
        self._warn_once = WarnOnce(lambda _: None)

    def mountings(self, warn: Warn) -> dict[str, Any]:
        if not self._still:
            raise UserError("the sensors were never at rest: stand still for 3 s, then flex")
        if len(self._flexing) < 2:
            raise UserError("too little movement: after standing, lift the toes a few times")
        if any(pair.clipped or not pair.dt for pair in self._flexing):
            raise UserError("a gyro clipped or samples were lost while flexing: record it again")
        # The first stir of a movement is below the threshold, but must not go into the biases.
        stirring = int(len(self._still) * min(_FIRST_STIR / (self._still_time or inf), 0.5))
        still = self._still[: len(self._still) - stirring]
        pairs = self._still[len(still) :] + self._flexing
        means = np.array([pair[2:6] for pair in still]).mean(axis=0)
        given = (self._leg_mounting, self._foot_mounting)
        leg = _track(given[0], means[:2], [(pair.leg_gyro, pair.dt) for pair in pairs])
        foot = _track(given[1], means[2:], [(pair.foot_gyro, pair.dt) for pair in pairs])
        steps = np.array([pair.dt for pair in pairs])
        axes = find_axes(leg, foot, steps, self._tracked and _rotation(self._tracked), warn)
        if axes.unseen:
            other = "bend the knees" if axes.unseen == "leg" else "lift the toes"
            warn(
                f"the {axes.unseen} hardly moved, so its sensor's heading will be learnt in use; "
                f"to find it now, also {other} a few times"
            )
        uncertainty = self.settings.heading_uncertainty_deg
        return {
            "leg_mounting_deg": _degrees(axes.leg * _rotation(given[0])),
            "foot_mounting_deg": _degrees(axes.foot * _rotation(given[1])),
            "axes": "foot" if axes.unseen == "leg" else "leg",
            "heading_uncertainty_deg": uncertainty if axes.unseen else _CALIBRATED_HEADING_DEG,
        }

    def _advance(self, pair: Pair) -> Inversion:
        result = super()._advance(pair)
        if result.aligned and self._flexing_time < _FLEXING_TIME:
            self._note_flexing(pair)
        self._since_look += pair.dt
        if self._since_look >= _CENTRE_PERIOD:
            self._since_look = 0.0
            self._look_at_tracker()
        return result

    def _note_flexing(self, pair: Pair) -> None:
        first = self._still[0] if self._still else pair
        change = max(dist(pair.leg_gyro, first.leg_gyro), dist(pair.foot_gyro, first.foot_gyro))
        if self._flexing or change > _FLEXING_RATE:
            self._flexing.append(pair)
            self._flexing_time += pair.dt
            return
        self._still.append(pair)
        self._still_time += pair.dt
        if self._still_time > _STANDING_TIME:
            del self._still[: len(self._still) // 2]
            self._still_time /= 2.0

    def _look_at_tracker(self) -> None:
        tracker = self._tracker
        if tracker is None:
            return
        self.misfit |= tracker.misfit
        if tracker.heading_found and self._flexing and self._tracked is None:
            self._tracked = tracker.standing
        if not tracker.heading_found and (
            tracker.run_time < _MIN_RUN_TIME or tracker.heading_deviation() > _MAX_HEADING_DEVIATION
        ):
            return
        centres, covariance = tracker.centres()
        deviation = sqrt(max(np.linalg.eigvalsh(covariance)[-2], 0.0))
        if deviation < self.centre_deviation:
            self.centre_deviation = deviation
            mountings = _rotation([self._leg_mounting, self._foot_mounting])
            leg, foot = mountings.inv().apply(centres.reshape(2, 3)).tolist()
            self.centres = {"leg_joint_centre": tuple(leg), "foot_joint_centre": tuple(foot)}


def _track(
    mounting: Quaternion, means: NDArray[np.float64], rates: list[tuple[Vector, float]]
) -> Track:
    """`means` is (2, 3): the standing acceleration and rate. `rates` come with their time steps."""
    up, bias = _rotation(mounting).apply(means)
    segment = Segment(quaternion.IDENTITY, tuple(bias.tolist()))
    orientations, corrected = [], []
    for gyro, dt in rates:
        segment.advance(ZERO, quaternion.rotate(mounting, gyro), dt)
        orientations.append(segment.orientation)
        corrected.append(segment.rate)
    return Track(up / np.linalg.norm(up), _rotation(orientations), np.array(corrected))


def _rotation(orientation: Quaternion | list[Quaternion]) -> Rotation:
    return Rotation.from_quat(np.roll(orientation, -1, axis=-1))


def _degrees(rotation: Rotation) -> tuple[float, ...]:
    x, y, z, w = rotation.as_quat().tolist()
    return tuple(map(degrees, quaternion.to_euler((w, x, y, z))))
