"""Timed tables other than IMU data: pressure, fixes, lidar, truth."""

import csv
import gzip
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from imu_suite.errors import UserError, Warn, log_warning

__all__: list[str] = []


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".mcap", ".db3", ".bag")


def _rows(path: Path) -> Iterator[list[str]]:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
            yield from csv.reader(file)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None


def table_columns(path: Path) -> list[str]:
    """The names in the header, trimmed."""
    return [name.strip() for name in next(_rows(path))]


def read_table(
    path: Path, columns: Sequence[str], *, time_unit: str | None = None, warn: Warn = log_warning
) -> Iterator[tuple[int, tuple[float, ...]]]:
    """Each row's stamp in ns and the named columns. `time_unit` is s, ms, us or ns."""
    header = table_columns(path)
    if missing := [name for name in columns if name not in header]:
        raise UserError(f"{path} has no column {missing[0]!r}")
    indices = [header.index(name) for name in columns]
    unit = time_unit or ("ns" if "NANOSECONDS" in header[0] else "s")
    scale = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[unit]
    rows = _rows(path)
    next(rows)
    for row in rows:
        yield round(Decimal(row[0]) * scale), tuple(float(row[index]) for index in indices)


def read_topic(
    path: Path, type_name: str, topic: str | None = None, *, warn: Warn = log_warning
) -> Iterator[tuple[int, bytes]]:
    """Bag time in ns and CDR bytes of the bag's one topic of a type such as sensor_msgs/Imu."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    wanted = type_name.replace("/", "/msg/")
    with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as bag:
        found = [each for each in bag.connections if each.msgtype == wanted]
        chosen = [each for each in found if not topic or each.topic == "/" + topic.lstrip("/")]
        if len({each.topic for each in chosen}) != 1:
            names = ", ".join(sorted({each.topic for each in found})) or "none"
            raise UserError(f"{path}: choose a {type_name} topic with --topic; it has {names}")
        for _, time_ns, data in bag.messages(chosen):
            yield time_ns, bytes(data)
