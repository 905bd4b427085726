"""Writes results whole or not at all, and never over an input."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from imu_suite.errors import UserError
from imu_suite.sample import NS_PER_SECOND

__all__: list[str] = []


def seconds(stamp_ns: int) -> str:
    """A stamp as exact decimal seconds."""
    whole, fraction = divmod(abs(stamp_ns), NS_PER_SECOND)
    return f"{'-' if stamp_ns < 0 else ''}{whole}.{f'{fraction:09d}'.rstrip('0') or '0'}"


@contextmanager
def atomic_path(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch path to write, which takes the place of `path` if the block succeeds."""
    for source in inputs:
        if path.resolve().is_relative_to(source.resolve()):
            raise UserError(f"{path} would overwrite the input {source}")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".imu-suite-") as folder:
            scratch = Path(folder) / path.name
            yield scratch
            scratch.replace(path)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def bag_writer(path: Path) -> Iterator[Callable[[str, str, int, bytes], None]]:
    """A function of topic, type, time in ns and CDR bytes that adds to a bare MCAP file."""
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    types = get_typestore(Stores.ROS2_JAZZY)
    connections: dict[str, Any] = {}
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch) / "bag"
        with Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP) as bag:

            def write(topic: str, type_name: str, time_ns: int, data: bytes) -> None:
                if topic not in connections:
                    connections[topic] = bag.add_connection(
                        "/" + topic.lstrip("/"), type_name.replace("/", "/msg/"), typestore=types
                    )
                bag.write(connections[topic], time_ns, data)

            yield write
        next(folder.glob("*.mcap")).replace(path)
