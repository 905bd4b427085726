"""imu-suite inversion"""

import argparse
from collections.abc import Iterator
from math import degrees

from imu_suite.cli._console import warn
from imu_suite.cli._inversion_plot import InversionPlot
from imu_suite.cli._job import Table, add_job_arguments, write_results
from imu_suite.cli._joint_inputs import add_joint_inputs, read_joint
from imu_suite.cli._settings import load_settings
from imu_suite.errors import UserError
from imu_suite.estimation.inversion import Inversion, InversionEstimator
from imu_suite.interfaces.inversion import INTERFACE
from imu_suite.recordings.output import seconds

_NEVER_AT_REST = "the sensors were never at rest together for rest_duration"
_LISTED_PEAKS = 20


def _rows(result: Inversion) -> list[tuple[object, ...]]:
    velocity, angles = list(map(degrees, result.velocity)), list(map(degrees, result.angles))
    others = (velocity[1], angles[1], velocity[2], angles[2])
    flags = int(result.aligned), int(result.clipped), " ".join(each.name for each in result.events)
    return [
        (seconds(result.stamp_ns), velocity[0], angles[0], *result.orientation, *others, *flags)
    ]


TABLE = Table(
    (
        *("t", "inversion_dps", "inversion_deg", "qw", "qx", "qy", "qz"),
        *("dorsiflexion_dps", "dorsiflexion_deg", "internal_rotation_dps", "internal_rotation_deg"),
        *("aligned", "clipped", "event"),
    ),
    _rows,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_joint_inputs(parser)
    add_job_arguments(parser, INTERFACE, log=False)


def run(args: argparse.Namespace) -> None:
    settings = load_settings(args, INTERFACE)
    estimator = InversionEstimator(settings, warn)
    peaks: list[str] = []
    peak_count = 0

    def results() -> Iterator[Inversion]:
        nonlocal peak_count
        count = waited = 0
        for result in estimator.run(*read_joint(args)):
            count += 1
            waited += not result.aligned
            for event in result.events:
                peak_count += event.name == "peak"
                if event.name == "peak" and len(peaks) < _LISTED_PEAKS:
                    figure = f"{'over ' if event.clipped else ''}{degrees(event.velocity):.0f} °/s"
                    peaks.append(f"  t = {seconds(event.stamp_ns)} s: {figure}")
            yield result
        if count and (unpaired := estimator.status()["unpaired"]):
            warn(f"left out {unpaired} foot samples that have no leg sample near them in time")
        if count and waited == count:
            if settings.alignment == "gravity":
                raise UserError(f"{_NEVER_AT_REST}, which alignment:=gravity needs")
            warn(f"{_NEVER_AT_REST}: angles count from the first sample, and no event is given")

    def why_none() -> str:
        return "no foot sample has leg samples near it in time: both need one clock, and 10 Hz"

    plot = InversionPlot(f"Ankle, {settings.side}: {args.leg.name}", settings)
    write_results(args, results(), TABLE, plot, INTERFACE.outputs, settings, why_none)
    if args.output:
        print(f"inversions faster than {settings.event_threshold_dps:g} °/s: {peak_count}")
        for line in peaks + ["  ..."] * (peak_count > len(peaks)):
            print(line)
