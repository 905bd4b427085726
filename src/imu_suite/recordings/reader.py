"""The one reader of IMU recordings."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from imu_suite._cdr import decode_imu
from imu_suite.errors import Warn, log_warning
from imu_suite.recordings.tables import is_bag, read_table, read_topic, table_columns
from imu_suite.sample import ImuSample

__all__ = ["ReadOptions", "open_recording"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file does not say about itself."""

    topic: str | None = None


def open_recording(
    path: str | Path, options: ReadOptions | None = None, *, warn: Warn = log_warning
) -> Iterator[ImuSample]:
    """The samples of a text log or bag, in SI units, streamed in the file's order."""
    path, options = Path(path), options or ReadOptions()
    if is_bag(path):
        for time_ns, data in read_topic(path, "sensor_msgs/Imu", options.topic):
            yield decode_imu(data)._replace(arrival_ns=time_ns)
        return
    oriented = ["qw", "qx", "qy", "qz"] if "qw" in table_columns(path) else []
    for stamp_ns, row in read_table(path, ["ax", "ay", "az", "gx", "gy", "gz", *oriented]):
        yield ImuSample(stamp_ns, row[:3], row[3:6], row[6:] or None)  # type: ignore[arg-type]
