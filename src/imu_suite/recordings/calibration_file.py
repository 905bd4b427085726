"""Stores a calibration as a ROS parameter file. The live nodes use this too."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from imu_suite.errors import UserError
from imu_suite.estimation.calibration import Calibration
from imu_suite.recordings.output import atomic_path
from imu_suite.recordings.parameters import Section, format_for_ros, read_parameter_file

__all__ = ["write_calibration"]

# Only what reads a sensor is addressed, so that nothing downstream corrects a second time.
DRIVERS = ("mpu6050_node", "serial_imu_node")

_NAMESPACE = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_DECIMALS = 8
_HEADING = """\
# An imu_suite calibration. Give it to a driver or a command with --params-file.
#   acceleration = accel_matrix (measured - accel_offset), in m/s^2, the matrix by rows
#   angular rate = measured - gyro_offset, in rad/s
"""


def _section_patterns(chip: str = "") -> list[str]:
    """The sections that reach every driver or, with `chip`, those whose namespace ends in it."""
    chip = chip.strip("/")
    if chip and not _NAMESPACE.fullmatch(chip):
        raise UserError(f"a chip is named by its ROS namespace, such as leg or foot, not {chip!r}")
    return ["/".join(filter(None, ("/**", chip, driver))) for driver in DRIVERS]


def write_calibration(
    path: str | Path, calibration: Calibration, chip: str = "", inputs: Iterable[Path] = ()
) -> None:
    """Write the file whole or not at all, and never over one of `inputs`.

    With `chip`, the other values of an existing file stay, so that one file serves several chips.
    """
    path = Path(path)
    values = {
        name: [round(each, _DECIMALS) + 0.0 for each in value]
        if isinstance(value, tuple)
        else value
        for name, value in calibration.calibration_values().items()
    }
    sections = [Section(pattern, values) for pattern in _section_patterns(chip)]
    with atomic_path(path, inputs) as scratch:
        text = format_for_ros([*_kept(path, chip), *sections])
        scratch.write_text(_HEADING + text, encoding="utf-8")


def check_destination(path: Path, chip: str = "", inputs: Iterable[Path] = ()) -> None:
    """Raise the UserError that `write_calibration` would, without touching the file."""
    _section_patterns(chip)
    with suppress(_TrialEndedError), atomic_path(path, inputs):
        _kept(path, chip)
        raise _TrialEndedError


class _TrialEndedError(Exception):
    """Leaves `atomic_path` without replacing anything."""


def _kept(path: Path, chip: str) -> tuple[Section, ...]:
    shared = chip.strip("/") and path.is_file() and path.stat().st_size
    return read_parameter_file(path).sections if shared else ()
