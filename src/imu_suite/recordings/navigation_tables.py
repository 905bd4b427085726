"""Position fixes, lidar scans and reference trajectories, from tables and bags."""

import heapq
import itertools
import math
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from imu_suite._navigation_cdr import decode_fix, decode_scan
from imu_suite.errors import UserError, Warn, WarnOnce, log_warning
from imu_suite.estimation._navigation.aids import Fix, LidarScan
from imu_suite.estimation._quaternion import normalized
from imu_suite.estimation.geodesy import ecef_from_geodetic
from imu_suite.recordings.tables import is_bag, read_table, read_topic, table_columns
from imu_suite.sample import Quaternion, Vector

__all__: list[str] = []

# Patterns for a column's name in lower case, with only its letters and digits.
_DEGREES, _METRES = "(deg|degrees)?", "(m|meters|metres)?"
_LATITUDE, _LONGITUDE = f"(latitude|lat){_DEGREES}", f"(longitude|long?|lng){_DEGREES}"
_ALTITUDE = f"(altitude|alt|height|altitudewgs84){_METRES}"
_SIGMAS = [f"(sigma{way}|sd{way[0]}){_METRES}" for way in ("east", "north", "up")]
_ACCURACIES = [f"({way}accuracy|{way[0]}acc){_METRES}" for way in ("horizontal", "vertical")]
_POSITION = [f"{axis}|truthposconecefecefm{index}" for index, axis in enumerate("xyz", 1)]
_VELOCITY = [f"v{axis}|truthvelconecefecefmps{index}" for index, axis in enumerate("xyz", 1)]
_QUATERNION = ["qw", "qx", "qy", "qz"]
_JPL_QUATERNION = [f"truthquatcon2ecef{index}" for index in (4, 1, 2, 3)]
_RANGE, _SPEED = "(range|ompsrangem){}", "(velocity|ompsdopplerspeedmps){}"

_REORDER_ROWS = 64
_HELD_NS = 75_000_000  # between rows; a receiver of up to 10 Hz may truly repeat itself at rest
_EARTH_RADII = (6.3e6, 2e7)  # m, between which a position can be ECEF


class Truth(NamedTuple):
    """A reference state of the vehicle's centre, in ECEF."""

    stamp_ns: int
    position: Vector
    velocity: Vector | None = None
    attitude: Quaternion | None = None


T = TypeVar("T", Fix, LidarScan, Truth)


def read_fixes(path: Path, topic: str | None = None, *, warn: Warn = log_warning) -> Iterator[Fix]:
    """The fixes of a table or of a bag's NavSatFix topic, in the order of their stamps."""
    return _without_held(_all_fixes(path, topic, "--fixes-topic", warn), path, warn)


def read_scans(
    path: Path, topic: str | None = None, *, warn: Warn = log_warning
) -> Iterator[LidarScan]:
    """The scans of a table or of a bag's PointCloud2 topic, in the order of their stamps."""
    if is_bag(path):
        return _in_order(
            _messages(path, "sensor_msgs/PointCloud2", topic, "--lidar-topic", decode_scan, warn)
        )
    return _in_order(_table_scans(path, warn))


def read_truth(
    path: Path, topic: str | None = None, *, warn: Warn = log_warning
) -> Iterator[Truth]:
    """A table in ECEF, with velocity and attitude where it has them, or else fixes."""
    if not is_bag(path):
        header = table_columns(path)
        geodetic = _find(header, [_LATITUDE, _LONGITUDE, _ALTITUDE])
        if not geodetic or _find(header, _POSITION + _VELOCITY):
            return _in_order(_table_truth(path, warn))
    return (
        Truth(fix.stamp_ns, ecef_from_geodetic(fix[1:4]))
        for fix in _all_fixes(path, topic, "--truth-topic", warn)
        if fix.is_valid() and not math.isnan(fix.altitude)
    )


def _all_fixes(path: Path, topic: str | None, option: str, warn: Warn) -> Iterator[Fix]:
    if is_bag(path):
        return _in_order(_messages(path, "sensor_msgs/NavSatFix", topic, option, decode_fix, warn))
    return _in_order(_table_fixes(path, warn))


def _without_held(fixes: Iterable[Fix], path: Path, warn: Warn) -> Iterator[Fix]:
    """A logger that writes its last fix on every IMU row would make a drive a series of stops."""
    last, warn_once = None, WarnOnce(warn)
    for fix in fixes:
        if last and fix[1:3] == last[1:3] and 0 < fix.stamp_ns - last.stamp_ns < _HELD_NS:
            warn_once("held", f"{path} repeats a position from row to row: using the first of each")
        else:
            yield fix
        last = fix


def _table_fixes(path: Path, warn: Warn) -> Iterator[Fix]:
    header = table_columns(path)
    place = _find(header, [_LATITUDE, _LONGITUDE])
    if not place:
        raise _lacks(path, header, "latitude and longitude in degrees")
    altitude = _find(header, [_ALTITUDE])
    level = _find(header, _SIGMAS[:2]) or _find(header, _ACCURACIES[:1]) * 2
    vertical = _find(header, _SIGMAS[2:]) or _find(header, _ACCURACIES[1:]) or level[:1]
    sigmas = level and level + vertical
    names = list(dict.fromkeys(place + altitude + sigmas))
    if not altitude:
        warn(f"{path} has no altitude column: height will drift")
    for stamp_ns, values in read_table(path, names, warn=warn):
        row = dict(zip(names, values, strict=True))
        covariance = None
        if sigmas and all(row[name] >= 0 for name in sigmas) and any(map(row.get, sigmas)):
            east, north, up = (row[name] * row[name] for name in sigmas)
            covariance = (east, 0.0, 0.0, 0.0, north, 0.0, 0.0, 0.0, up)
        yield Fix(stamp_ns, values[0], values[1], values[2] if altitude else math.nan, covariance)


def _table_scans(path: Path, warn: Warn) -> Iterator[LidarScan]:
    header = table_columns(path)
    ranges, speeds = _numbered(header, _RANGE), _numbered(header, _SPEED)
    if not ranges + speeds or (ranges and speeds and len(ranges) != len(speeds)):
        raise _lacks(path, header, "range_1, velocity_1, range_2 and so on, for each beam")
    absent = (math.nan,) * max(len(ranges), len(speeds))
    for stamp_ns, values in read_table(path, ranges + speeds, warn=warn):
        yield LidarScan(stamp_ns, values[: len(ranges)] or absent, values[len(ranges) :] or absent)


def _table_truth(path: Path, warn: Warn) -> Iterator[Truth]:
    header = table_columns(path)
    position, velocity = _find(header, _POSITION), _find(header, _VELOCITY)
    if not position:
        raise _lacks(path, header, "latitude, longitude and altitude, or x, y and z in ECEF")
    jpl = _find(header, _JPL_QUATERNION)
    attitude = jpl or _find(header, _QUATERNION)
    for stamp_ns, row in read_table(path, position + velocity + attitude, warn=warn):
        if not all(abs(value) < _EARTH_RADII[1] for value in row):
            continue
        if math.hypot(*row[:3]) < _EARTH_RADII[0]:
            raise UserError(f"{path}: x, y and z must be ECEF, in metres from the Earth's centre")
        turn = None
        if attitude and math.hypot(*row[-4:]) > 0.5:
            w, x, y, z = row[-4:]
            turn = normalized((w, -x, -y, -z) if jpl else (w, x, y, z))
        speed = (row[3], row[4], row[5]) if velocity else None
        yield Truth(stamp_ns, (row[0], row[1], row[2]), speed, turn)


def _messages(
    path: Path,
    type_name: str,
    topic: str | None,
    option: str,
    decode: Callable[[bytes], T],
    warn: Warn,
) -> Iterator[T]:
    for time_ns, data in read_topic(path, type_name, topic, option=option, warn=warn):
        try:
            message = decode(data)
        except (struct.error, IndexError):
            raise UserError(f"{path} holds a damaged {type_name} message") from None
        yield message if message.stamp_ns else message._replace(stamp_ns=time_ns)


def _in_order(items: Iterable[T]) -> Iterator[T]:
    """Sort within a window. One stamp far in the future would otherwise hold up all the rest."""
    window: list[tuple[int, int, T]] = []
    for index, item in enumerate(items):
        heapq.heappush(window, (item.stamp_ns, index, item))
        if len(window) > _REORDER_ROWS:
            yield heapq.heappop(window)[2]
    yield from (item for _, _, item in sorted(window))


def _find(header: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The column that matches each pattern, or nothing unless all are there."""
    plain = {name: re.sub("[^a-z0-9]", "", name.lower()) for name in header}
    found = [[name for name in header if re.fullmatch(each, plain[name])] for each in patterns]
    return [names[0] for names in found] if all(found) else []


def _numbered(header: Sequence[str], pattern: str) -> list[str]:
    """The columns numbered from 0 or 1 upwards."""
    columns = _find(header, [pattern.format(0)])
    for number in itertools.count(1):
        if not (found := _find(header, [pattern.format(number)])):
            break
        columns += found
    return columns


def _lacks(path: Path, header: Sequence[str], wanted: str) -> UserError:
    return UserError(f"{path} needs the columns {wanted}; it has {', '.join(header):.200}")
