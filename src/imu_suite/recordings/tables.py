"""Timed tables and topics other than IMU data: pressure, fixes, lidar, truth."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from imu_suite.errors import UserError, Warn, log_warning, suggest
from imu_suite.recordings._bags.bag import Bag, bag_files
from imu_suite.recordings._logs.columns import place_columns
from imu_suite.recordings._logs.table import Table
from imu_suite.recordings._logs.timing import settle_timing
from imu_suite.recordings._recording import DEAF, Listener, ReadOptions
from imu_suite.recordings._sources import open_source
from imu_suite.recordings._vocabulary import identify

__all__: list[str] = []

_GROUND_HPA = (500.0, 1100.0)


def is_bag(path: Path) -> bool:
    """Whether `path` is a bag's folder or file. One that cannot be read is left to the reader."""
    try:
        return (path.is_dir() or path.is_file()) and bool(bag_files(path))
    except OSError:
        return False


@contextmanager
def _open_table(path: Path) -> Iterator[Table]:
    with open_source(path, DEAF) as source:
        if isinstance(source, Bag | dict):
            raise UserError(f"{path} is not a table; name one text file")
        yield Table(source, allow_labels=False)


def table_columns(path: Path) -> list[str]:
    """The names in the header, trimmed."""
    with _open_table(path) as table:
        return table.layout.names


def _position(table: Table, name: str) -> int:
    names = table.layout.names[: max(table.layout.widths)]
    for spelling in (str.strip, str.casefold):
        if spelling(name) in (spelt := [spelling(each) for each in names]):
            return spelt.index(spelling(name))
    meanings = [(c.doubt, at) for at, c in enumerate(map(identify, names)) if c and c.role == name]
    if not meanings:
        raise UserError(f"{table.name} has no column {name!r}{suggest(name, names)}")
    return min(meanings)[1]


def _pressure_scale(table: Table, at: int, warn: Warn) -> float:
    """Pa for one unit of a pressure column. Phones and many sketches write hPa without saying."""
    column = identify(table.layout.names[at])
    if column and column.unit:
        return column.unit.scale
    values = [v for v in map(table.layout.dialect.number, table.first_cells(at)) if v and v > 0]
    if values and _GROUND_HPA[0] < np.median(values) < _GROUND_HPA[1]:
        warn(f"{table.name}: pressure taken as hPa, from its size")
        return 100.0
    return 1.0


def read_table(
    path: Path, columns: Sequence[str], *, time_unit: str | None = None, warn: Warn = log_warning
) -> Iterator[tuple[int, tuple[float, ...]]]:
    """Each row's stamp in ns and the named columns, with NaN for a cell that holds no number.

    The name `pressure` also finds the likes of `Pressure (hPa)`, and gives Pa.
    `time_unit` is s, ms, us or ns, and overrides the header.
    """
    listener = Listener(warn, warn)
    with _open_table(path) as table:
        placed = place_columns(table, None, warn)
        wanted = [_position(table, name) for name in columns]
        scales = [
            _pressure_scale(table, at, warn) if name == "pressure" else 1.0
            for name, at in zip(columns, wanted, strict=True)
        ]
        for at in wanted:
            table.check_numbers(at)
        timing = settle_timing(table, placed, ReadOptions(time_unit=time_unit), listener)
        for values, stamps, _ in timing.rows(wanted, listener):
            yield from zip(stamps.tolist(), map(tuple, (values * scales).tolist()), strict=True)


def read_topic(
    path: Path,
    type_name: str,
    topic: str | None = None,
    *,
    warn: Warn = log_warning,
    option: str = "--topic",
) -> Iterator[tuple[int, bytes]]:
    """Bag time in ns and CDR bytes of the bag's one topic of a type such as sensor_msgs/Imu.

    `option` is what a message tells the user to choose among several with.
    """
    listener = Listener(warn, warn)
    with open_source(path, listener) as bag:
        if not isinstance(bag, Bag):
            raise UserError(f"{path} is not a bag")
        for _, time_ns, data in bag.messages({bag.choose(type_name, topic, option)}, listener):
            yield time_ns, data


def bag_topics(path: Path) -> dict[str, str]:
    """The type of each topic, as in sensor_msgs/Imu; empty if `path` is not a bag."""
    with open_source(path, DEAF) as bag:
        return dict(bag.topics) if isinstance(bag, Bag) else {}
