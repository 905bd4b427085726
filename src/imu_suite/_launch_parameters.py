"""Which nodes each launch file starts, and with what parameters. Needs no ROS.

The files are merged here, not by ROS, which orders sections by where their names first appear, so
that a later file can lose; and which ignores a plain `ahrs_node:` inside a namespace.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from imu_suite.errors import UserError, Warn
from imu_suite.estimation.calibration import Calibration
from imu_suite.interfaces import overrides
from imu_suite.interfaces.catalog import interface_of
from imu_suite.recordings.calibration_file import DRIVERS
from imu_suite.recordings.parameters import ParameterFile, Section, read_parameter_file
from imu_suite.settings import declarations
from imu_suite.simulation.drive import ORIGIN

Values = dict[str, Any]

# The nodes of each job, named as chain_node takes them. config/JOB.yaml and JOB.rviz go with it.
JOBS = {
    "imu": ("mpu6050_node", "ahrs_node"),
    "table": ("mpu6050_node", "ahrs_node", "tilt_node"),
    "ankle": ("leg/mpu6050_node", "foot/mpu6050_node", "inversion_node"),
    "rocket": ("mpu6050_node", "ahrs_node", "flight_node"),
    "navigation": ("mpu6050_node", "navigation_node"),
}

# The parameter by which an estimator learns where the chip clips, and the driver's own.
_RANGES = {
    "flight_node": {"clip_accel_g": "accel_range", "clip_gyro_dps": "gyro_range_dps"},
    "inversion_node": {"gyro_range_dps": "gyro_range_dps"},
}
_JOINT_MARKS = {"joint_calibration_version", "leg_joint_centre", "foot_joint_centre"}
# No satellite receiver is emulated, so navigation is told how the emulated drive begins.
_DRIVE_START = {"initial_position": list(ORIGIN), "initial_attitude_deg": [135.0]}
# Time for every node to come up before a shared motion or a recording begins, s.
_START_UP_TIME = 4.0


def executable_of(node: str) -> str:
    return node.rpartition("/")[2]


def drivers_of(job: str) -> list[str]:
    return [node for node in JOBS[job] if executable_of(node) in DRIVERS]


def estimators_of(job: str) -> list[str]:
    return [node for node in JOBS[job] if executable_of(node) not in DRIVERS]


@dataclass(frozen=True)
class Chain:
    """A job, as the launch arguments ask for it."""

    job: str
    config: Path
    """The folder of the jobs' files."""
    namespace: str = ""
    """Absolute, with no slash at its end."""
    params_file: Path | None = None
    calibration: Path | None = None
    joint_calibration: Path | None = None
    emulate: bool = False
    recordings: Sequence[Path] = ()
    """One for each driver, when replaying."""
    epoch: float = field(default_factory=time.time)
    """Unix time of the launch."""

    @property
    def has_drivers(self) -> bool:
        return self.emulate or not self.recordings

    def parameters(self, warn: Warn) -> dict[str, Values]:
        """Each node's values, checked: the job's, then params_file's, then the calibrations'."""
        values = self._read(self.config / f"{self.job}.yaml", warn)
        for layer in (
            self._read(self.params_file, warn),
            self._stored(self.calibration, warn),
            self._stored(self.joint_calibration, warn, joint=True),
            self._emulation() if self.emulate else {},
        ):
            for node, changes in layer.items():
                values[node] |= changes
        settings = {node: settings_of(node, own) for node, own in values.items()}
        if self.has_drivers:
            self._fit_to_drivers(values, [settings[node] for node in drivers_of(self.job)], warn)
        return values

    def _read(self, path: Path | None, warn: Warn) -> dict[str, Values]:
        values: dict[str, Values] = {node: {} for node in JOBS[self.job]}
        if path is None:
            return values
        file = read_parameter_file(path)
        overrides.report_unmatched(file, (), warn)
        used = []
        for node, own in values.items():
            interface = interface_of(executable_of(node))
            known = declarations(interface.settings)
            for section in self._sections(file, node):
                used.append(section)
                overrides.report_misspelt(section, interface, str(path), warn)
                own |= {
                    name: value
                    for name, value in section.values.items()
                    if name in known or overrides.is_for_ros(name)
                }
        for node in values:
            namesakes = [each for each in file.sections if each.node == executable_of(node)]
            if namesakes and not any(each in used for each in namesakes):
                warn(
                    f"{path}: section {namesakes[0].pattern!r} does not match "
                    f"{self.namespace}/{node}; '/**/{node}' matches in any namespace"
                )
        return values

    def _sections(self, file: ParameterFile, node: str) -> list[Section]:
        """Those that ROS would give to `node` and, if none names it, those of no namespace."""
        names = [f"{self.namespace}/{node}"]
        if not any(each.matches(names[0]) and not each.is_shared for each in file.sections):
            names.append(f"/{node}")
        return [each for each in file.sections if any(map(each.matches, names))]

    def _stored(self, path: Path | None, warn: Warn, joint: bool = False) -> dict[str, Values]:
        """A calibration that reaches no node is the wrong file."""
        if path is None:
            return {}
        values = self._read(path, warn)
        nodes = ["inversion_node"] if joint else drivers_of(self.job)
        marks = _JOINT_MARKS if joint else declarations(Calibration).keys()
        missed = [f"{self.namespace}/{node}" for node in nodes if not marks & values[node].keys()]
        complaint = f"{path} holds no calibration for {' or '.join(missed)}"
        if len(missed) == len(nodes):
            if not _JOINT_MARKS & values.get("inversion_node", {}).keys():
                raise UserError(complaint)
        elif missed:
            warn(complaint)
        elif len(nodes) > 1 and values[nodes[0]] == values[nodes[1]]:
            warn(f"{path} gives both chips one calibration: make one for each, with --chip")
        return values

    def _emulation(self) -> dict[str, Values]:
        drivers = drivers_of(self.job)
        changes: dict[str, Values] = {node: {"emulate": True} for node in drivers}
        if len(drivers) > 1 or self.recordings:
            for own in changes.values():
                own["emulate_epoch"] = self.epoch + _START_UP_TIME
        for node, recording in zip(drivers, self.recordings, strict=False):
            # A recording has the offsets of its own chip.
            changes[node] |= {"emulate_recording": str(recording), "emulate_offsets": False}
        return changes

    def _fit_to_drivers(self, values: dict[str, Values], drivers: list[Any], warn: Warn) -> None:
        """Fill in what follows from the drivers' settings, unless the user has set it."""
        for node in _RANGES.keys() & values.keys():
            for name, source in _RANGES[node].items():
                values[node].setdefault(name, float(min(getattr(each, source) for each in drivers)))
        driver = drivers[0]
        driving = driver.emulate and driver.emulate_motion == "drive"
        if self.job == "navigation" and driving and not driver.emulate_recording:
            values["navigation_node"] = _DRIVE_START | values["navigation_node"]
        calibrated = any(driver.gyro_offset) or driver.calibrate_on_start or driver.emulate
        if not calibrated and values.get("ahrs_node", {}).get("trust_first_rest") is False:
            warn(
                "with trust_first_rest off and no calibration, the gyro's offset reads as a turn: "
                "give calibration:=FILE"
            )


def settings_of(node: str, values: Values) -> Any:
    """What `node` makes of `values`, or the UserError with which it would refuse them."""
    kind = interface_of(executable_of(node)).settings
    known = declarations(kind)
    own = {
        # As in a node: YAML reads a frame id such as 1 as a number.
        name: str(value) if isinstance(known[name].default, str) and type(value) is int else value
        for name, value in values.items()
        if name in known
    }
    try:
        return kind(**own)
    except UserError as error:
        raise UserError(f"{node}: {error}") from None
