"""imu-suite attitude"""

import argparse
from math import degrees

from imu_suite.cli._console import warn
from imu_suite.cli._job import Table, add_job_arguments, write_results
from imu_suite.cli._plot import Panel, TimePlot
from imu_suite.cli._settings import load_settings, read_samples
from imu_suite.estimation._attitude.terms import subtract
from imu_suite.estimation._quaternion import to_euler
from imu_suite.estimation.attitude import Attitude, AttitudeEstimator
from imu_suite.interfaces.ahrs import INTERFACE
from imu_suite.recordings.output import seconds


def _angles(attitude: Attitude) -> tuple[float, float, float]:
    roll, pitch, yaw = to_euler(attitude.orientation)
    return degrees(roll), degrees(pitch), degrees(yaw)


def _sigmas(attitude: Attitude) -> list[float]:
    return [degrees(variance**0.5) for variance in attitude.covariance[::4]]


def _row(attitude: Attitude) -> tuple[object, ...]:
    stamp_ns, orientation, _, rate, accel, at_rest, rejecting, _ = attitude
    flags = int(at_rest), int(rejecting)
    return (seconds(stamp_ns), *orientation, *_angles(attitude), *accel, *rate, *flags)


_COLUMNS = "t,qw,qx,qy,qz,roll_deg,pitch_deg,yaw_deg,ax,ay,az,gx,gy,gz,at_rest,rejecting".split(",")
TABLE = Table(_COLUMNS, lambda attitude: [_row(attitude)])
_TABLE_WITH_SIGMAS = Table(
    [*_COLUMNS, "sigma_x_deg", "sigma_y_deg", "sigma_z_deg"],
    lambda attitude: [(*_row(attitude), *_sigmas(attitude))],
)
_PANELS = (
    Panel("tilt (°)", ("roll", "pitch"), lambda attitude: _angles(attitude)[:2]),
    Panel("yaw (°)", ("yaw",), lambda attitude: _angles(attitude)[2:]),
    Panel(
        "gyro bias (°/s)",
        ("x", "y", "z"),
        lambda attitude: map(degrees, subtract(attitude.sample.gyro, attitude.rate)),
    ),
    Panel("state", ("at rest", "rejecting"), lambda each: (each.at_rest, each.rejecting)),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, INTERFACE)


def run(args: argparse.Namespace) -> None:
    settings = load_settings(args, INTERFACE)
    results = AttitudeEstimator(settings, warn).run(read_samples(args, args.log))
    plot = TimePlot(f"Attitude: {args.log.name}", _PANELS)
    has_sigmas = settings.orientation_stddev or (
        settings.filter == "kalman" and not settings.stateless
    )
    table = _TABLE_WITH_SIGMAS if has_sigmas else TABLE
    write_results(args, results, table, plot, INTERFACE.outputs, settings)
