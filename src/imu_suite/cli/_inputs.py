"""The options and reading of a command's input recordings."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from imu_suite.cli._console import warn
from imu_suite.recordings.reader import ReadOptions, open_recording
from imu_suite.sample import ImuSample


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--topic", help="the Imu topic, where a bag has several")


def read_raw(args: argparse.Namespace, path: Path, topic: str | None = None) -> Iterator[ImuSample]:
    """The uncalibrated samples of `path`. `topic` takes the place of --topic."""
    return open_recording(path, ReadOptions(topic=topic or args.topic), warn=warn)
