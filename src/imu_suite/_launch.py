"""What the launch files share: their arguments, and the processes that those ask for."""

import os
import re
import shlex
import signal
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown, TimerAction
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node

from imu_suite._launch_parameters import (
    JOBS,
    Chain,
    Values,
    drivers_of,
    estimators_of,
    executable_of,
    settings_of,
)
from imu_suite.errors import USER_ERROR_STATUS, UserError, Warn
from imu_suite.interfaces.catalog import interface_of
from imu_suite.recordings.parameters import Section, format_for_ros

_PACKAGE = "imu_suite"
_RESPAWN_DELAY = 1.0  # s
# Fast DDS may take one announcement period, 3 s, to introduce two nodes to each other.
_DISCOVERY_TIME = 3.5
# For the last samples of a replay to pass down the chain, s.
_DRAIN_TIME = 1.0
_NAMESPACE = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TRUTH = {"true": True, "1": True, "false": False, "0": False}

# Each argument's default, or None where it must be given, and its meaning.
_Declared = Mapping[str, tuple[str | None, str]]
_COMMON: _Declared = {
    "emulate": ("false", "Drive emulated chips in place of the I2C bus"),
    "rviz": ("false", "Open RViz too"),
    "namespace": ("", "Namespace of every node and topic"),
    "params_file": ("", "A ROS parameter file, whose values win over the job's own"),
    "calibration": ("", "A file from `imu-suite calibrate`, or from the driver's service"),
    "single_process": ("false", "Run the nodes in one process, which saves memory"),
}
_ANKLE: _Declared = {"joint_calibration": ("", "A file from `imu-suite calibrate-joint`")}
_REPLAY: _Declared = {
    "bag": (None, "A bag or text log; the leg's, for the ankle"),
    "job": ("imu", f"The chain to play it through: {', '.join(JOBS)}"),
    "topic": ("", "The Imu topic, where the bag has several; the leg's, for the ankle"),
    "foot_bag": ("", "For the ankle: the foot's recording, if it is not in the same bag"),
    "foot_topic": ("", "For the ankle: the foot's Imu topic"),
    "speed": ("1", "Times real time"),
    "loop": ("false", "Start again at the end, until Ctrl-C"),
    "play_options": ("", "More options for `imu-suite play`, such as --accel-unit g"),
    **_COMMON,
    "emulate": ("false", "Play it into emulated chips, so that it passes through the driver"),
    **_ANKLE,
}


def live(job: str) -> LaunchDescription:
    """A job on its chips."""
    declared = {**_COMMON, **(_ANKLE if job == "ankle" else {})}
    return _description(declared, lambda arguments: _start(arguments.chain(job), arguments))


def replay() -> LaunchDescription:
    """Any job on a recording."""
    return _description(_REPLAY, _start_replay)


class _Arguments:
    """The values of the declared arguments. One that this file does not declare is empty."""

    def __init__(self, declared: _Declared, context: Any) -> None:
        self._values = {name: str(context.launch_configurations[name]) for name in declared}
        # Set by a PushRosNamespace around the include.
        self._outer_namespace = context.launch_configurations.get("ros_namespace") or ""

    def __getitem__(self, name: str) -> str:
        return self._values.get(name, "")

    def flag(self, name: str) -> bool:
        if self[name].lower() not in _TRUTH:
            raise UserError(f"{name} must be true or false, not {self[name]!r}")
        return _TRUTH[self[name].lower()]

    def path(self, name: str) -> Path | None:
        if not self[name]:
            return None
        # A shell leaves the ~ in name:=~/file as it is.
        path = Path(os.path.expanduser(self[name])).absolute()
        if not path.exists():
            raise UserError(f"{name}: {path} does not exist")
        return path

    def chain(self, job: str, recordings: Sequence[Path] = ()) -> Chain:
        given = self["namespace"]
        if given.strip("/") and not _NAMESPACE.fullmatch(given.strip("/")):
            raise UserError(f"namespace must be a ROS name, such as robot_1, not {given!r}")
        parts = (given,) if given.startswith("/") else (self._outer_namespace, given)
        return Chain(
            job,
            Path(get_package_share_directory(_PACKAGE), "config"),
            namespace="".join(f"/{part.strip('/')}" for part in parts if part.strip("/")),
            params_file=self.path("params_file"),
            calibration=self.path("calibration"),
            joint_calibration=self.path("joint_calibration"),
            emulate=self.flag("emulate"),
            recordings=recordings,
        )


def _description(
    declared: _Declared, start: Callable[[_Arguments], list[Any]]
) -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in declared.items()
    ]
    processes = OpaqueFunction(function=lambda context: start(_Arguments(declared, context)))
    return LaunchDescription([*arguments, processes])


def _start_replay(arguments: _Arguments) -> list[Any]:
    job, bag = arguments["job"], arguments.path("bag")
    if job not in JOBS:
        raise UserError(f"job must be one of {', '.join(JOBS)}, not {job!r}")
    if bag is None:
        raise UserError("bag must name a bag or a text log")
    foot = arguments.path("foot_bag")
    if job != "ankle":
        for name in ("foot_bag", "foot_topic", *_ANKLE):
            if arguments[name]:
                raise UserError(f"{name} is for job:=ankle, not job:={job}")
    elif not foot and not (arguments["topic"] and arguments["foot_topic"]):
        raise UserError("job:=ankle needs foot_bag, or both topic and foot_topic")
    if arguments.flag("emulate"):
        for name in ("topic", "foot_topic", "speed", "loop", "play_options"):
            if arguments[name].lower() != _REPLAY[name][0]:
                raise UserError(
                    f"emulate:=true plays a recording once, in real time, and takes no {name}; "
                    "`imu-suite convert` picks a topic out of a bag"
                )
    recordings = [bag, foot or bag] if job == "ankle" else [bag]
    return _start(arguments.chain(job, recordings), arguments)


def _start(chain: Chain, arguments: _Arguments) -> list[Any]:
    # Kept with the launch's logs, as the record of what the nodes were given.
    folder = tempfile.mkdtemp(prefix=f"{_PACKAGE}_", dir=launch_config.log_dir)
    file = Path(folder, "parameters.yaml")
    write = partial(_write_parameters, chain, file, cache(get_logger(_PACKAGE).warning))
    values = write()
    nodes = JOBS[chain.job] if chain.has_drivers else estimators_of(chain.job)
    groups = [nodes] if arguments.flag("single_process") else [[node] for node in nodes]
    actions = [_process(group, chain.namespace, file, write) for group in groups]
    if not chain.has_drivers:
        actions.append(_player(chain, arguments, values, file))
    if arguments.flag("rviz"):
        actions.append(_rviz(chain, values))
    return actions


def _write_parameters(chain: Chain, file: Path, warn: Warn) -> dict[str, Values]:
    values = chain.parameters(warn)
    # Another node may be starting, and must not read half a file.
    draft = file.with_suffix(".draft")
    sections = (Section(f"/**/{node}", own) for node, own in values.items())
    draft.write_text(format_for_ros(sections), encoding="utf-8")
    draft.replace(file)
    return values


def _process(nodes: Sequence[str], namespace: str, file: Path, write: Callable[[], object]) -> Node:
    """Respawned however it ends, unless it refuses to start at all."""
    earlier_exits = count()

    def on_exit(event: Any, context: Any) -> None:
        if context.is_shutdown:
            return
        if next(earlier_exits) == 0 and event.returncode == USER_ERROR_STATUS:
            raise UserError(f"{event.process_name} could not start: it says why above")
        # A calibration may have been saved since. A file broken since must not stop a robot.
        try:
            write()
        except (UserError, OSError) as error:
            get_logger(_PACKAGE).warning(f"restarting with the earlier parameters: {error}")

    alone = len(nodes) == 1
    return Node(
        package=_PACKAGE,
        executable=executable_of(nodes[0]) if alone else "chain_node",
        arguments=[] if alone else list(nodes),
        namespace=(f"{namespace}/{nodes[0]}".rpartition("/")[0] if alone else namespace) or "/",
        parameters=[file],
        output="screen",
        respawn=True,
        respawn_delay=_RESPAWN_DELAY,
        on_exit=on_exit,
    )


def _player(chain: Chain, arguments: _Arguments, values: dict[str, Values], file: Path) -> Node:
    """Stands in for the drivers, with their calibration, once every node is listening."""
    interfaces = [interface_of(node) for node in estimators_of(chain.job)]
    raw = drivers_of(chain.job)[0].replace("mpu6050_node", "imu/data_raw")
    listeners = sum(each.name == raw for interface in interfaces for each in interface.inputs)
    options = [
        *map(str, chain.recordings),
        f"--speed={arguments['speed']}",
        f"--delay={_DISCOVERY_TIME}",
        f"--params-file={file}",
        f"--subscribers={listeners}",
        *(f"--wait-for={interface.outputs[0].name}" for interface in interfaces),
    ]
    topic_option = "--leg-topic" if chain.job == "ankle" else "--topic"
    for name, option in (("topic", topic_option), ("foot_topic", "--foot-topic")):
        if arguments[name]:
            options.append(f"{option}={arguments[name]}")
    if arguments.flag("loop"):
        options.append("--loop")
    if values.get("ahrs_node", {}).get("use_mag"):
        options.append("--mag")
    try:
        options += shlex.split(arguments["play_options"])
    except ValueError as error:
        raise UserError(f"play_options: {error}") from None
    viewing = arguments.flag("rviz")

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode not in (0, 128 + signal.SIGINT):
            raise UserError("the recording could not be played: the reason is above")
        end = Shutdown(reason="the recording has ended")
        return None if viewing else TimerAction(period=_DRAIN_TIME, actions=[end])

    return Node(
        package=_PACKAGE,
        executable="imu-suite",
        exec_name="play",
        arguments=["play", *options],
        namespace=chain.namespace or "/",
        output="screen",
        on_exit=on_exit,
    )


def _rviz(chain: Chain, values: dict[str, Values]) -> Node:
    """The views name relative topics, so RViz follows the namespace that it is started in."""
    try:
        get_package_share_directory("rviz2")
    except PackageNotFoundError:
        raise UserError("rviz:=true needs the rviz2 package, which is not installed") from None
    last = JOBS[chain.job][-1]
    frame = settings_of(last, values[last]).fixed_frame
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(chain.config / f"{chain.job}.rviz"), "-f", frame],
        namespace=chain.namespace or "/",
    )
