"""Mirrors a Settings class as a node's ROS parameters."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from imu_suite.errors import UserError
from imu_suite.settings import Declaration, Settings, declarations

S = TypeVar("S", bound=Settings)


def declare(node: Node, kind: type[S]) -> S:
    """Declare every setting, and return the settings that the node starts with."""
    values = {}
    for name, declaration in declarations(kind).items():
        default = declaration.default
        parameter = node.declare_parameter(
            name, list(default) if isinstance(default, tuple) else default, _describe(declaration)
        )
        if parameter.value is not None:
            values[name] = _value(parameter, declaration)
    return kind(**values)


def watch(node: Node, kind: type[S], change: Callable[[dict[str, Any]], None]) -> None:
    """Offer run-time changes to `change`, which refuses them by raising UserError."""
    known = declarations(kind)

    def on_set(parameters: Sequence[Parameter]) -> SetParametersResult:
        values = {
            each.name: _value(each, known[each.name]) for each in parameters if each.name in known
        }
        try:
            if values:
                change(values)
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _describe(declaration: Declaration) -> ParameterDescriptor:
    unit = f" ({declaration.unit})" if declaration.unit else ""
    # Dynamic typing lets 1 stand for 1.0; Settings checks the types.
    return ParameterDescriptor(
        description=declaration.meaning + unit,
        additional_constraints=declaration.allowed(),
        read_only=not declaration.live,
        dynamic_typing=True,
    )


def _value(parameter: Parameter, declaration: Declaration) -> Any:
    value = parameter.value
    # YAML reads a frame id such as 1 as a number.
    if isinstance(declaration.default, str) and type(value) is int:
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
