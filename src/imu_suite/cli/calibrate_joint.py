"""imu-suite calibrate-joint"""

import argparse
from pathlib import Path
from typing import Any

from imu_suite.cli._console import warn
from imu_suite.cli._inputs import add_reader_arguments
from imu_suite.cli._job import input_paths
from imu_suite.cli._joint_inputs import add_joint_inputs, read_joint
from imu_suite.cli._settings import add_settings_arguments, load_settings
from imu_suite.errors import UserError
from imu_suite.estimation.joint_calibration import calibrate_joint
from imu_suite.interfaces.inversion import INTERFACE
from imu_suite.recordings.output import atomic_path
from imu_suite.recordings.parameters import Section, format_for_ros

_DECIMALS = 4
# What an earlier calibration found is carried over, so that one file can hold both kinds.
_KEPT = (
    "leg_mounting_deg foot_mounting_deg axes heading_uncertainty_deg "
    "leg_joint_centre foot_joint_centre"
).split()
_HEADING = """\
# An imu_suite joint calibration, which holds until a sensor is strapped on anew.
# Give it to inversion_node or `imu-suite inversion` with --params-file.
# Joint centres are in m, in each sensor's own axes.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_joint_inputs(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.yaml", help="the file (default: print it)"
    )
    parser.add_argument(
        "--functional",
        action="store_true",
        help="find the anatomical axes, from a recording of standing, toe lifts and knee bends",
    )
    add_settings_arguments(parser, INTERFACE, chip=False)
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if not args.output:
        print(_as_file(_calibrate(args)), end="")
        return
    if args.output.suffix.lower() not in (".yaml", ".yml"):
        raise UserError(f"-o must end in .yaml, not {args.output.name!r}")
    with atomic_path(args.output, input_paths(args)) as scratch:
        values = _calibrate(args)
        scratch.write_text(_as_file(values), encoding="utf-8")
    for name, value in values.items():
        print(f"{name}: {value}")
    print(f"{args.output}: written")


def _calibrate(args: argparse.Namespace) -> dict[str, Any]:
    settings = load_settings(args, INTERFACE)
    found = calibrate_joint(*read_joint(args), settings, functional=args.functional, warn=warn)
    for name in _KEPT:
        if getattr(settings, name) != getattr(INTERFACE.settings, name):
            found.setdefault(name, getattr(settings, name))
    return {
        name: [round(each, _DECIMALS) + 0.0 for each in value]
        if isinstance(value, tuple)
        else value
        for name, value in found.items()
    }


def _as_file(values: dict[str, Any]) -> str:
    return _HEADING + format_for_ros([Section(f"/**/{INTERFACE.name}", values)])
