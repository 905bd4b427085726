"""imu-suite navigate"""

import argparse
import heapq
import itertools
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from imu_suite.cli._console import say, warn
from imu_suite.cli._job import Table, add_job_arguments, write_results
from imu_suite.cli._navigation_plot import NavigationPlot
from imu_suite.cli._navigation_truth import Comparison
from imu_suite.cli._settings import load_settings, read_samples
from imu_suite.errors import UserError
from imu_suite.estimation._quaternion import to_euler
from imu_suite.estimation.navigation import Fix, LidarScan, NavigationState, Navigator
from imu_suite.interfaces.navigation import INTERFACE, NavigationParameters
from imu_suite.recordings.navigation_tables import Truth, read_fixes, read_scans, read_truth
from imu_suite.recordings.output import seconds
from imu_suite.sample import NS_PER_SECOND, ImuSample

T = TypeVar("T", Fix, LidarScan, Truth)

_COLUMNS = (
    "t,latitude,longitude,altitude,x,y,z,vx,vy,vz,qw,qx,qy,qz,"
    "sigma_east,sigma_north,sigma_up,sigma_v_east,sigma_v_north,sigma_v_up,"
    "sigma_tilt_east_deg,sigma_tilt_north_deg,sigma_yaw_deg,"
    "east,north,up,v_east,v_north,v_up,roll_deg,pitch_deg,yaw_deg,"
    "accel_bias_x,accel_bias_y,accel_bias_z,gyro_bias_x,gyro_bias_y,gyro_bias_z,resting"
).split(",")
_SOURCES = {
    "fixes": "position fixes: a table with t,latitude,longitude,altitude, or a bag",
    "lidar": "lidar scans: a table with t,range_1,velocity_1,..., or a bag",
    "truth": "a reference to report and plot the errors against: fixes, or a table in ECEF",
}


def _rows(state: NavigationState) -> Iterator[Sequence[object]]:
    sigmas = [math.sqrt(abs(each)) for each in state.covariance.diagonal().tolist()]
    position, attitude = state.local_pose
    # The state keeps every digit; what is derived from it needs fewer.
    derived = (
        *sigmas[:6],
        *map(math.degrees, sigmas[6:]),
        *position,
        *state.local_frame.direction(state.velocity),
        *map(math.degrees, to_euler(attitude)),
        *state.accel_bias,
        *state.gyro_bias,
    )
    yield (
        seconds(state.stamp_ns),
        *state.place,
        *state.position,
        *state.velocity,
        *state.attitude,
        *[f"{value:.8g}" for value in derived],
        int(state.resting),
    )


TABLE = Table(_COLUMNS, _rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, INTERFACE)
    for name, meaning in _SOURCES.items():
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=meaning)
        parser.add_argument(
            f"--{name}-topic", metavar="TOPIC", help=f"the topic, where --{name} has several"
        )


def run(args: argparse.Namespace) -> None:
    settings = load_settings(args, INTERFACE)
    _check_sources(args, settings)
    samples = read_samples(args, args.log)
    first = next(samples, None)
    if first is None:
        raise UserError(f"{args.log} has no samples")
    start_ns = first.stamp_ns or first.arrival_ns
    aids: list[Iterator[Fix | LidarScan]] = []
    if args.fixes:
        fixes = read_fixes(args.fixes, args.fixes_topic, warn=warn)
        aids.append(_on_clock(fixes, args.fixes, start_ns, settings))
    if args.lidar:
        scans = read_scans(args.lidar, args.lidar_topic, warn=warn)
        aids.append(_on_clock(scans, args.lidar, start_ns, settings))
    comparison = None
    if args.truth:
        truth = read_truth(args.truth, args.truth_topic, warn=warn)
        comparison = Comparison(_on_clock(truth, args.truth, start_ns, settings), settings.max_gap)

    navigator = Navigator(settings, warn)
    rows, plot = _PaddedRows(), NavigationPlot(f"Navigation: {args.log.name}")

    def states() -> Iterator[NavigationState]:
        measurements = heapq.merge(*aids, key=lambda aid: aid.stamp_ns)
        state = None
        for state in navigator.run_aided(
            rows.watch(itertools.chain([first], samples)), measurements
        ):
            rows.located = True
            yield state
            if comparison:
                plot.add_misses(comparison.add(state))
        if state is not None and not state.heading_known:
            warn("heading unknown: it needs acceleration with fixes, or initial_attitude_deg")

    def why_none() -> str:
        if navigator.counts.invalid:
            return f"{args.fixes} has no valid fix: latitude and longitude must be in degrees"
        return _no_overlap(args.fixes, start_ns) if args.fixes else ""

    write_results(
        args, states(), Table(_COLUMNS, rows), plot, INTERFACE.outputs, settings, why_none
    )
    _summarise(args, navigator, comparison, start_ns)


def _check_sources(args: argparse.Namespace, settings: NavigationParameters) -> None:
    for name in _SOURCES:
        # A topic without a file is one of LOG's own.
        if getattr(args, f"{name}_topic") and not getattr(args, name):
            setattr(args, name, args.log)
    if not args.fixes and not settings.initial_position:
        raise UserError(
            "navigation needs a place to start: give --fixes FILE (LOG itself, if that is a bag "
            "with fixes), or -p initial_position:=[LATITUDE,LONGITUDE,ALTITUDE]"
        )
    if args.lidar and not settings.lidar_beams:
        raise UserError("--lidar needs the direction of each beam: set lidar_beams")


def _on_clock(
    items: Iterator[T], path: Path, start_ns: int, settings: NavigationParameters
) -> Iterator[T]:
    """Add or take off `time_origin` where only one of the file and the IMU's log counts from it."""
    first = next(items, None)
    if first is None:
        raise UserError(f"{path} has no usable rows")
    origin_ns = int(Decimal(repr(settings.time_origin)) * NS_PER_SECOND)
    apart_ns = first.stamp_ns - start_ns
    shift_ns = min((0, origin_ns, -origin_ns), key=lambda shift: abs(apart_ns + shift))
    return (
        item._replace(stamp_ns=item.stamp_ns + shift_ns) for item in itertools.chain([first], items)
    )


class _PaddedRows:
    """A row for each sample. Those from before the first position hold only their time."""

    def __init__(self) -> None:
        self.located = False
        self._early_ns = array("q")

    def watch(self, samples: Iterable[ImuSample]) -> Iterator[ImuSample]:
        for sample in samples:
            yield sample
            if not self.located and abs(sample.stamp_ns) < 2**63:
                self._early_ns.append(sample.stamp_ns)

    def __call__(self, state: NavigationState) -> Iterator[Sequence[object]]:
        if self._early_ns:
            warn(f"the first {len(self._early_ns):,} rows are nan: they precede the first fix")
            for stamp_ns in self._early_ns:
                yield (seconds(stamp_ns), *["nan"] * (len(_COLUMNS) - 1))
            del self._early_ns[:]
        yield from TABLE.rows(state)


def _summarise(
    args: argparse.Namespace, navigator: Navigator, comparison: Comparison | None, start_ns: int
) -> None:
    counts, lines = navigator.counts, []
    if args.fixes:
        lines.append(f"fixes: {counts.fixes_used:,} used, {counts.fixes_rejected:,} rejected")
        if not counts.fixes_used + counts.fixes_rejected + counts.invalid:
            warn(_no_overlap(args.fixes, start_ns))
    if args.lidar:
        ranges = counts.ranges_used, counts.ranges_rejected
        speeds = counts.speeds_used, counts.speeds_rejected
        lines.append("lidar ranges: {:,} used, {:,} rejected".format(*ranges))
        lines.append("lidar speeds: {:,} used, {:,} rejected".format(*speeds))
        if not sum(ranges + speeds) + counts.invalid:
            warn(_no_overlap(args.lidar, start_ns))
    if counts.invalid or counts.too_late:
        lines.append(f"left out: {counts.invalid:,} invalid, {counts.too_late:,} out of order")
    if comparison and comparison.count:
        lines += comparison.report()
    elif comparison:
        warn(_no_overlap(args.truth, start_ns))
    for line in lines:
        # Without -o, standard output carries the CSV.
        (print if args.output else say)(line)


def _no_overlap(path: Path, start_ns: int) -> str:
    return (
        f"nothing in {path} lies within the IMU's log, which starts at {seconds(start_ns)} s: "
        "put them on one clock, or set time_origin"
    )
