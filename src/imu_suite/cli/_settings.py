"""A command's parameters and calibration, from -p and --params-file."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from imu_suite.cli._console import warn
from imu_suite.cli._inputs import read_raw
from imu_suite.estimation.calibration import Calibration
from imu_suite.interfaces import overrides
from imu_suite.interfaces.catalog import DRIVERS
from imu_suite.interfaces.declaration import Interface
from imu_suite.interfaces.reference import parameter_help
from imu_suite.recordings.parameters import (
    ParameterFile,
    Section,
    parse_assignment,
    read_parameter_file,
)
from imu_suite.sample import ImuSample
from imu_suite.settings import Settings, declarations

S = TypeVar("S", bound=Settings)

_CHIPS = ("leg", "foot")


def add_settings_arguments(
    parser: argparse.ArgumentParser, interface: Interface[Any] | None = None
) -> None:
    """--params-file, and with an interface -p and the list of its parameters too."""
    parser.add_argument(
        "--params-file",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a ROS parameter file, such as a calibration; later files win",
    )
    if interface:
        parser.add_argument(
            "-p",
            "--param",
            action="append",
            default=[],
            metavar="NAME:=VALUE",
            help=f"a parameter of {interface.name}; wins over the files",
        )
        parser.epilog = parameter_help(interface)


def load_settings(args: argparse.Namespace, interface: Interface[S]) -> S:
    """A command has no namespace, so it takes its node's sections in any."""
    known = declarations(interface.settings)
    values: dict[str, Any] = {}
    for file in _files(args):
        for section in file.sections:
            if section.is_shared or section.node == interface.name:
                overrides.report_misspelt(section, interface, str(file.path), warn)
                values |= {name: value for name, value in section.values.items() if name in known}
    values |= dict(map(parse_assignment, args.param))
    return interface.settings().changed(values)


def load_calibration(args: argparse.Namespace, chip: str = "") -> Calibration:
    """What a driver would apply. `chip` is leg or foot, where there are two."""
    known = declarations(Calibration)
    values: dict[str, Any] = {}
    for file in _files(args):
        for section in file.sections:
            if (section.is_shared or section.node in DRIVERS) and _is_for_chip(section, chip):
                values |= {name: value for name, value in section.values.items() if name in known}
    return Calibration(**values)


def read_samples(
    args: argparse.Namespace, path: Path, topic: str | None = None, chip: str = ""
) -> Iterator[ImuSample]:
    """The samples of `path`, calibrated if --params-file holds a calibration."""
    calibration = load_calibration(args, chip)
    samples = read_raw(args, path, topic)
    return samples if calibration == Calibration() else map(calibration.apply, samples)


def _is_for_chip(section: Section, chip: str) -> bool:
    named = [name for name in _CHIPS if name in section.pattern.split("/")]
    return not named or not chip or chip in named


def _files(args: argparse.Namespace) -> list[ParameterFile]:
    """Read once, so that each mistake is reported once."""
    if not hasattr(args, "parameter_files"):
        args.parameter_files = [read_parameter_file(path) for path in args.params_file]
        for file in args.parameter_files:
            overrides.report_unmatched(file, (), warn)
    return list(args.parameter_files)
