"""Lists the public surface. Run it to add what is new to public_surface.txt; it never removes."""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil
from pathlib import Path

import imu_suite
from imu_suite.cli.main import COMMANDS
from imu_suite.interfaces.catalog import NODES, interface_of
from imu_suite.settings import Settings, declarations

RECORD = Path(__file__).with_name("public_surface.txt")


def current():
    return {*_nodes(), *_commands(), *_python()}


def recorded():
    return set(RECORD.read_text().splitlines())


def _nodes():
    for node in NODES:
        interface = interface_of(node)
        yield from (f"{node} in {each.name} {each.type}" for each in interface.inputs)
        yield from (f"{node} out {each.name} {each.type}" for each in interface.outputs)
        yield from (f"{node} service {name}" for name in interface.services)
        yield from (f"{node} parameter {name}" for name in declarations(interface.settings))


def _commands():
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        module = importlib.import_module(f"imu_suite.cli.{command.replace('-', '_')}")
        module.add_arguments(parser)
        for action in parser._actions:
            yield from (f"imu-suite {command} {flag}" for flag in action.option_strings)
        if table := getattr(module, "TABLE", None):
            yield from (f"imu-suite {command} column {name}" for name in table.columns)


def _python():
    for found in pkgutil.walk_packages(imu_suite.__path__, "imu_suite."):
        parts = found.name.split(".")
        if parts[1] in ("nodes", "cli", "interfaces") or any(p.startswith("_") for p in parts):
            continue
        module = importlib.import_module(found.name)
        for name in getattr(module, "__all__", ()):
            yield from _describe(f"{found.name}.{name}", getattr(module, name))


def _describe(name, thing):
    yield name
    if inspect.isfunction(thing):
        arguments = inspect.signature(thing).parameters
        yield from (f"{name}({each})" for each in arguments if each != "self")
    elif inspect.isclass(thing) and thing.__module__.startswith("imu_suite"):
        generated = dataclasses.is_dataclass(thing) or issubclass(thing, Settings)
        if generated:
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        for member, value in vars(thing).items():
            if not member.startswith("_") or (member == "__init__" and not generated):
                yield from _describe(f"{name}.{member}", value)


if __name__ == "__main__":
    RECORD.touch()
    RECORD.write_text("\n".join(sorted(recorded() | current())) + "\n")
