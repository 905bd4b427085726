"""Ankle inversion, dorsiflexion and internal rotation from a sensor on the leg and one on the foot.

The joint convention: from the standing pose, the foot turns by dorsiflexion about the leg's y axis,
by inversion about the forward axis that results, and by internal rotation about its own z axis.
Each is positive in the direction of its name, on either side of the body.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import atan2, cos, degrees, hypot, radians
from typing import NamedTuple

from imu_suite.errors import Warn, WarnOnce, log_warning
from imu_suite.estimation._joint.events import EventWatch, InversionEvent
from imu_suite.estimation._joint.gravity_alignment import GravityAlignment
from imu_suite.estimation._joint.pairing import Pair, Pairing
from imu_suite.estimation._joint.standing import RestWatch, Standing
from imu_suite.estimation._joint.tracker import MISFIT, JointTracker
from imu_suite.estimation._quaternion import conjugate, from_degrees, multiply, rotate
from imu_suite.estimation.gate import GateSettings
from imu_suite.sample import NS_PER_SECOND, ZERO, ImuSample, Quaternion, Vector
from imu_suite.settings import setting

__all__ = ["Inversion", "InversionEstimator", "InversionEvent", "InversionSettings"]

_STEEPEST_FORWARD = cos(radians(45.0))
WAITING = "waiting for rest: stand upright and still"
_STEEP = (
    "the {0} sensor's forward axis (x) rests within 45° of the vertical, so this is not inversion: "
    "give {0}_mounting_deg, or run `imu-suite calibrate-joint --functional`"
)
# How long diagnostics go on showing that a gyro clipped.
_CLIPPING_SHOWN_NS = 2 * NS_PER_SECOND
# The alignment rests on these, and starts again when one changes.
_ALIGNMENT_SETTINGS = (
    "alignment axes leg_mounting_deg foot_mounting_deg leg_joint_centre foot_joint_centre "
    "heading_uncertainty_deg rest_duration"
).split()


@dataclass(frozen=True)
class InversionSettings(GateSettings):
    side: str = setting("right", "Which ankle", choices=("left", "right"))
    alignment: str = setting(
        "tracked",
        "Follow the foot's rotation as it moves, or fix it from gravity at rest",
        choices=("tracked", "gravity"),
    )
    leg_mounting_deg: Vector = setting(
        ZERO, "Roll, pitch and yaw of the sensor on the leg (x forward, z up)", unit="°"
    )
    foot_mounting_deg: Vector = setting(
        ZERO, "Roll, pitch and yaw of the sensor on the foot (x forward, z up)", unit="°"
    )
    axes: str = setting(
        "leg",
        "Whose mounting says which way is forward in the standing pose",
        choices=("leg", "foot"),
    )
    heading_uncertainty_deg: float = setting(
        20.0,
        "How far the two mountings may disagree about forward",
        unit="°",
        above=0.0,
        maximum=45.0,
    )
    leg_joint_centre: Vector = setting(
        ZERO,
        "The joint centre in the leg sensor's axes; with both centres zero they are learnt",
        unit="m",
        minimum=-2.0,
        maximum=2.0,
    )
    foot_joint_centre: Vector = setting(
        ZERO, "The joint centre in the foot sensor's axes", unit="m", minimum=-2.0, maximum=2.0
    )
    joint_calibration_version: int = setting(1, "Format of the stored calibration", choices=(1,))
    rest_duration: float = setting(
        0.5, "How long to stand still at the start", unit="s", minimum=0.1, maximum=10.0
    )
    event_threshold_dps: float = setting(
        300.0, "An inversion faster than this is an event", unit="°/s", above=0.0
    )
    gyro_range_dps: float = setting(
        0.0,
        "Range of the gyros, to flag clipping; 0 recognises a flat top at a usual range",
        unit="°/s",
        minimum=0.0,
    )


class Inversion(NamedTuple):
    """The ankle at the stamp of one foot sample."""

    stamp_ns: int
    velocity: Vector
    """Inversion, dorsiflexion and internal rotation, rad/s: the relative rate in the leg's axes."""
    angles: Vector
    """The same three, rad. With gravity alignment they come from the gyros alone, and drift."""
    orientation: Quaternion
    """Turns the foot's axes into the leg's, each being its sensor's turned by its mounting."""
    aligned: bool
    """False until the first rest: the gyro biases and the standing pose are then only guesses."""
    clipped: bool
    events: tuple[InversionEvent, ...]


def _joint_angles(bend: Quaternion, handedness: float) -> Vector:
    """Inversion, dorsiflexion and internal rotation; `handedness` is 1 for right, -1 for left."""
    w, x, y, z = bend
    sine, cosine = 2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z)
    return (
        handedness * atan2(2.0 * (w * x - y * z), hypot(sine, cosine)),
        -atan2(2.0 * (x * z + w * y), 1.0 - 2.0 * (x * x + y * y)),
        handedness * atan2(sine, cosine),
    )


class InversionEstimator:
    """Gives a result for each foot sample, as soon as the leg's samples have reached its stamp."""

    def __init__(self, settings: InversionSettings, warn: Warn = log_warning) -> None:
        self._warn_once = WarnOnce(warn)
        self._pairing = Pairing(settings, warn)
        self.settings = settings
        self.configure(settings)
        self._start()

    def configure(self, settings: InversionSettings) -> None:
        """Change the settings. A change to what the alignment rests on waits for rest again."""
        before, self.settings = self.settings, settings
        self._pairing.configure(settings, radians(settings.gyro_range_dps))
        self._handedness = 1.0 if settings.side == "right" else -1.0
        self._foot_axes = settings.axes == "foot"
        self._threshold = radians(settings.event_threshold_dps)
        self._leg_mounting = from_degrees(settings.leg_mounting_deg)
        self._foot_mounting = from_degrees(settings.foot_mounting_deg)
        self._mounted = any(settings.leg_mounting_deg + settings.foot_mounting_deg)
        if any(getattr(before, name) != getattr(settings, name) for name in _ALIGNMENT_SETTINGS):
            self._start()

    def reset(self) -> None:
        """Forget the alignment, and wait for rest again."""
        self._pairing.reset()
        self._start()

    def step_leg(self, sample: ImuSample) -> list[Inversion]:
        """The results that this leg sample completes."""
        return list(map(self._advance, self._pairing.add_leg(sample)))

    def step_foot(self, sample: ImuSample) -> list[Inversion]:
        """The results that this foot sample completes."""
        return list(map(self._advance, self._pairing.add_foot(sample)))

    def run(self, leg: Iterable[ImuSample], foot: Iterable[ImuSample]) -> Iterator[Inversion]:
        """The results of two whole recordings, whose end also ends an inversion under way."""
        last = None
        for result in map(self._advance, self._pairing.run(leg, foot)):
            if last:
                yield last
            last = result
        if last:
            yield last._replace(events=last.events + self._events.end())

    def status(self) -> dict[str, object]:
        """Counters and state by name, as /diagnostics shows them."""
        figures: dict[str, object] = {"aligned": self._rest is None}
        figures["unpaired"] = self._pairing.unpaired
        for stream in (self._pairing.leg, self._pairing.foot):
            counts = stream.gate.counts | {"clipped": stream.clipping.count}
            figures |= {f"{stream.name}_{name}": count for name, count in counts.items()}
        if tracker := self._tracker:
            figures["heading_uncertainty_deg"] = degrees(tracker.heading_deviation())
            figures["heading_lost"] = tracker.times_lost
        return figures

    def problem(self) -> str:
        """What the estimator is waiting for or troubled by now; empty if nothing."""
        if silence := self._pairing.silence():
            return silence
        if self._rest:
            return WAITING
        if self._steep:
            return _STEEP.format(self.settings.axes)
        if self._tracker and self._tracker.misfit:
            return MISFIT
        since_ns = (self._pairing.foot.stamp_ns or 0) - (self._clipped_ns or 0)
        return "a gyro clips" if self._clipped_ns and since_ns < _CLIPPING_SHOWN_NS else ""

    def _start(self) -> None:
        self._rest: RestWatch | None = RestWatch(self.settings.rest_duration)
        self._joint: JointTracker | GravityAlignment | None = None
        self._tracker: JointTracker | None = None
        self._events = EventWatch()
        self._steep = False
        self._clipped_ns: int | None = None

    def _advance(self, pair: Pair) -> Inversion:
        stamp_ns, dt, leg_accel, leg_gyro, foot_accel, foot_gyro, clipped, restarted = pair
        events = () if dt else self._events.end()
        if restarted:
            self._start()
        if clipped:
            self._clipped_ns = stamp_ns
        if self._mounted:
            leg, foot = self._leg_mounting, self._foot_mounting
            leg_accel, leg_gyro = rotate(leg, leg_accel), rotate(leg, leg_gyro)
            foot_accel, foot_gyro = rotate(foot, foot_accel), rotate(foot, foot_gyro)
        joint = self._joint or self._align(Standing(leg_accel, ZERO, foot_accel, ZERO))
        if self._rest and (
            standing := self._rest.step((*leg_accel, *leg_gyro, *foot_accel, *foot_gyro), dt)
        ):
            self._rest = None
            joint = self._align(standing)

        pose = joint.step((leg_accel, leg_gyro, foot_accel, foot_gyro), dt, clipped)
        rotation, undo = joint.rotation, conjugate(joint.standing)
        leg_bias, foot_bias = joint.leg.gyro_bias, joint.foot.gyro_bias
        x, y, z = foot_gyro
        x, y, z = rotate(rotation, (x - foot_bias[0], y - foot_bias[1], z - foot_bias[2]))
        x += leg_bias[0] - leg_gyro[0]
        y += leg_bias[1] - leg_gyro[1]
        z += leg_bias[2] - leg_gyro[2]
        if self._foot_axes:
            x, y, z = rotate(undo, (x, y, z))
        handedness = self._handedness
        velocity = (handedness * x, -y, handedness * z)
        bend = multiply(undo, pose) if self._foot_axes else multiply(pose, undo)
        angles = _joint_angles(bend, handedness)
        aligned = self._rest is None
        if aligned:
            events += self._events.step(stamp_ns, velocity[0], angles[0], clipped, self._threshold)
        return Inversion(stamp_ns, velocity, angles, rotation, aligned, clipped, events)

    def _align(self, standing: Standing) -> JointTracker | GravityAlignment:
        """Take this as the standing pose: on trust at the first sample, for good at rest."""
        settings, earlier, rested = self.settings, self._tracker, self._rest is None
        up = standing.foot_up if self._foot_axes else standing.leg_up
        if rested and abs(up[0]) > _STEEPEST_FORWARD * hypot(*up):
            self._steep = True
            self._warn_once("steep", _STEEP.format(settings.axes))
        if settings.alignment == "gravity":
            self._joint = GravityAlignment(standing)
            return self._joint
        leg, foot = settings.leg_joint_centre, settings.foot_joint_centre
        centres = (rotate(self._leg_mounting, leg), rotate(self._foot_mounting, foot))
        self._joint = self._tracker = JointTracker(
            standing,
            centres if any(leg + foot) else None,
            radians(settings.heading_uncertainty_deg),
            self._warn_once,
            rested=rested,
            guess=earlier.rotation if earlier and earlier.heading_found else None,
        )
        return self._joint
