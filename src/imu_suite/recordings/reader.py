"""The one reader of IMU recordings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from imu_suite.errors import UserError, Warn, log_warning
from imu_suite.recordings._bags.bag import Bag
from imu_suite.recordings._bags.recording import open_bag
from imu_suite.recordings._file_names import plain_stem
from imu_suite.recordings._logs.log import open_log
from imu_suite.recordings._logs.phone import is_one_sensor, open_export
from imu_suite.recordings._logs.table import Table
from imu_suite.recordings._recording import DEAF, Listener, ReadOptions, Recording
from imu_suite.recordings._sources import files_in, open_source
from imu_suite.sample import ImuSample

__all__ = ["ReadOptions", "open_recording"]


@contextmanager
def opened(path: Path, options: ReadOptions, listener: Listener) -> Iterator[Recording]:
    """The recording at `path`, with its columns, topics and units settled."""
    with open_source(path, listener) as source:
        if isinstance(source, Bag):
            yield open_bag(source, options, listener)
        elif isinstance(source, dict):
            if not source:
                raise UserError(f"{path} holds no bag and no log")
            yield open_export(str(path), source, options, listener)
        else:
            table = Table(source, allow_labels=options.columns is None)
            if options.columns or not is_one_sensor(path, table):
                yield open_log(table, options, listener)
            else:
                yield _with_its_neighbours(path, options, listener)


def _with_its_neighbours(path: Path, options: ReadOptions, listener: Listener) -> Recording:
    recording = open_export(str(path.parent), files_in(path.parent), options, listener)
    # Sensor Logger's Accelerometer.csv gives way to the total acceleration of the same recording.
    if path.name in recording.ignored and plain_stem(path.name) != "accelerometer":
        raise UserError(
            f"{path} holds one sensor, and its folder has a better match for that sensor; "
            "name the folder, or give this recording a folder of its own"
        )
    listener.note(f"{path} holds one sensor; the others are read from the files beside it")
    return recording


def open_recording(
    path: str | Path,
    options: ReadOptions | None = None,
    *,
    warn: Warn = log_warning,
    note: Warn | None = None,
    progress: Callable[[float], object] = DEAF.progress,
) -> Iterator[ImuSample]:
    """The samples of a text log, a phone's export or a bag, in SI units, in the file's order.

    The file is streamed, and opened at the first sample. Where it is ambiguous, UserError names
    the option that settles it. A row with a missing value comes through as NaN. `note` (by default
    `warn`) hears what was decided from the data, and `progress` the share read so far.
    """
    with opened(
        Path(path), options or ReadOptions(), Listener(warn, note or warn, progress)
    ) as recording:
        yield from recording.samples()
