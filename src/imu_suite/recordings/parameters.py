"""ROS parameter files, in and out. The live nodes use this too, so it needs only PyYAML."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from imu_suite.errors import UserError

__all__: list[str] = []


@dataclass(frozen=True)
class Section:
    """The values under one `ros__parameters`, with nested names joined by dots."""

    pattern: str
    """The nodes that it is for, such as /**/ahrs_node."""
    values: Mapping[str, Any]

    @property
    def node(self) -> str:
        return self.pattern.rpartition("/")[2]

    @property
    def is_shared(self) -> bool:
        return self.node in ("*", "**")

    def matches(self, full_name: str) -> bool:
        """Whether ROS gives it to the node of this fully qualified name."""
        wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
        parts = self.pattern.strip("/").split("/")
        expression = "".join(wildcards.get(part, "/" + re.escape(part)) for part in parts)
        return re.fullmatch(expression, full_name) is not None


@dataclass(frozen=True)
class ParameterFile:
    path: Path
    sections: tuple[Section, ...]


def read_parameter_file(path: Path) -> ParameterFile:
    try:
        tree = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise UserError(f"{path}: {' '.join(str(error).split())}") from None
    return ParameterFile(path, tuple(_sections(tree, "")))


def parse_assignment(text: str) -> tuple[str, Any]:
    """The name and value of `name:=value`."""
    name, separator, value = text.partition(":=")
    if not separator:
        raise UserError(f"-p takes name:=value, not {text!r}")
    try:
        return name, yaml.safe_load(value)
    except yaml.YAMLError:
        raise UserError(f"cannot read the value of {text!r}") from None


def format_for_ros(sections: Iterable[Section]) -> str:
    """YAML that rcl's parser accepts; empty if the sections hold no value."""
    tree: dict[str, Any] = {}
    for section in sections:
        for name, value in section.values.items():
            if isinstance(value, list | tuple):
                mixed = {type(item) for item in value} == {int, float}
                value = [float(item) if mixed else item for item in value]
            if value not in (None, []):
                node = tree.setdefault(section.pattern, {"ros__parameters": {}})
                node["ros__parameters"][name] = value
    return yaml.safe_dump(tree, sort_keys=False, default_flow_style=None) if tree else ""


def _sections(tree: Any, prefix: str) -> Iterator[Section]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == "ros__parameters":
            yield Section(prefix, dict(_flatten(value or {}, "")))
        else:
            yield from _sections(value, f"{prefix}/{str(key).strip('/')}")


def _flatten(tree: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
