"""Compiles plain Python functions and classes with Numba, leaving their source as it is.

Numba's own `jitclass` cannot be cached, and would cost many seconds in every process. Here each
class becomes a `StructRef`, whose field types are read off a live example.
"""

import hashlib
import inspect
import math
from collections.abc import Callable, Iterable
from functools import cache
from types import ModuleType
from typing import Any

from numba import njit, typeof, types
from numba.experimental import structref
from numba.extending import overload, overload_method, register_jitable

# No path divides by zero, and Numba drops its reference counting only where nothing can raise.
_OPTIONS = {"error_model": "numpy"}


@structref.register
class _Instance(types.StructRef):
    """The Numba type of an object: its attributes, told apart from other classes by their names."""


_CLASSES: dict[_Instance, type] = {}


def compile_function(
    function: Callable[..., Any], modules: Iterable[ModuleType], example: object
) -> Callable[..., Any]:
    """`function`, compiled. Call this once a process.

    It may use the functions of `modules`, and the classes of `example` and all its attributes.
    """
    digest = hashlib.sha256()
    for module in modules:
        digest.update(inspect.getsource(module).encode())
        for _, member in inspect.getmembers(module, inspect.isfunction):
            if member.__module__ == module.__name__:
                _jitable(member)
    _teach_hypot()
    _describe(example)
    for name in {name for kind in _CLASSES.values() for name in _methods(kind)}:
        _teach_method(name)

    def entry(*arguments: Any) -> None:
        function(*arguments)

    # Numba notices edits only to this file, and fails on a cache that names a class since moved.
    # The cache's file is named after the function, so each version of the source gets its own.
    entry.__qualname__ = f"entry_{digest.hexdigest()[:16]}"
    try:
        compiled: Callable[..., Any] = njit(cache=True, **_OPTIONS)(entry)
    except RuntimeError:
        # There is no folder where the cache may be written.
        compiled = njit(**_OPTIONS)(entry)
    return compiled


@cache
def _jitable(function: Callable[..., Any]) -> Any:
    return register_jitable(**_OPTIONS)(function)


def _methods(kind: type) -> list[str]:
    return [name for name, _ in inspect.getmembers(kind, inspect.isfunction) if name != "__init__"]


def _describe(value: object) -> Any:
    """The Numba type of `value`. A class that is met for the first time gets its constructor."""
    if not hasattr(value, "__dict__"):
        return typeof(value)
    kind = type(value)
    instance = _Instance([(name, _describe(each)) for name, each in sorted(vars(value).items())])
    if instance not in _CLASSES:
        _CLASSES[instance] = kind
        _teach_constructor(kind, instance)
    return instance


def _teach_constructor(kind: type, instance: _Instance) -> None:
    initialise = _jitable(vars(kind)["__init__"])

    def construct(*arguments: Any) -> Any:
        self = structref.new(instance)
        initialise(self, *arguments)
        return self

    overload(kind, strict=False, jit_options=_OPTIONS)(lambda *_: construct)


def _teach_method(name: str) -> None:
    def choose(self: _Instance, *arguments: Any) -> Any:
        method = _jitable(getattr(_CLASSES[self], name))
        return lambda self, *arguments: method(self, *arguments)

    overload_method(_Instance, name, strict=False, jit_options=_OPTIONS)(choose)


def _teach_hypot() -> None:
    """Numba's takes only two sides."""

    def hypot(x: float, y: float, z: float) -> float:
        return math.sqrt(x * x + y * y + z * z)

    overload(math.hypot, strict=False)(lambda x, y, z: hypot)
