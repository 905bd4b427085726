"""Declare a setting once: parameters, validation, help and the reference all come from it."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from imu_suite.errors import UserError, suggest

__all__ = ["Settings"]

T = TypeVar("T")
S = TypeVar("S", bound="Settings")

# Larger than any physical setting, and small enough that its powers do not overflow.
_LARGEST_NUMBER = 1e30


@dataclass(frozen=True)
class Declaration:
    """What a setting means and which values it takes. Its type is that of its default."""

    default: Any
    meaning: str
    unit: str = ""
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] = ()
    lengths: tuple[int, ...] | None = None
    live: bool = True

    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(str(choice) or '""' for choice in self.choices)
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return "text"
        if isinstance(self.default, tuple):
            count = " or ".join(map(str, self._lengths()))
            return f"a list of {count + ' ' if count else ''}numbers{self._range()}"
        return ("a whole number" if isinstance(self.default, int) else "a number") + self._range()

    def accept(self, name: str, value: object) -> Any:
        """`value` in the setting's own type, or a UserError that says what is allowed."""
        converted = self._convert(value)
        if converted is None or (self.choices and converted not in self.choices):
            unit = f" ({self.unit})" if self.unit else ""
            raise UserError(f"{name} must be {self.allowed()}{unit}, not {value!r:.80}")
        return converted

    def _lengths(self) -> tuple[int, ...]:
        return (len(self.default),) if self.lengths is None else self.lengths

    def _range(self) -> str:
        if self.minimum is not None and self.maximum is not None:
            return f" from {self.minimum:g} to {self.maximum:g}"
        bounds = (("from", self.minimum), ("above", self.above), ("up to", self.maximum))
        return "".join(f" {word} {bound:g}" for word, bound in bounds if bound is not None)

    def _convert(self, value: object) -> Any:
        if isinstance(self.default, str) and type(value) is int:
            return str(value)  # YAML reads a frame id such as 1 as a number
        if value is True and "y" in self.choices:
            return "y"  # and the axis y as yes
        if isinstance(self.default, bool | str):
            return value if isinstance(value, type(self.default)) else None
        if isinstance(self.default, tuple):
            if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
                return None
            items = tuple(self._number(item) for item in value)
            fits = not self._lengths() or len(items) in self._lengths()
            return items if fits and None not in items else None
        number = self._number(value)
        if number is not None and isinstance(self.default, int):
            return int(number) if number.is_integer() else None
        return number

    def _number(self, value: Any) -> float | None:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return None
        if not abs(cast(float, value)) < _LARGEST_NUMBER:
            return None
        number = float(value)
        lowest = -math.inf if self.minimum is None else self.minimum
        highest = math.inf if self.maximum is None else self.maximum
        inside = lowest <= number <= highest and (self.above is None or number > self.above)
        return number if inside else None


def setting(
    default: T,
    meaning: str,
    *,
    unit: str = "",
    minimum: float | None = None,
    above: float | None = None,
    maximum: float | None = None,
    choices: tuple[T, ...] = (),
    lengths: tuple[int, ...] | None = None,
    live: bool = True,
) -> T:
    """A field of a Settings dataclass: a bool, int, float, str or tuple of floats.

    A tuple must have its default's length, or one of `lengths`; `lengths=()` allows any.
    With `live=False` a running node refuses to change it.
    """
    declaration = Declaration(
        default, meaning, unit, minimum, above, maximum, choices, lengths, live
    )
    return dataclasses.field(default=default, kw_only=True, metadata={"declaration": declaration})


def declarations(kind: "type[Settings]") -> dict[str, Declaration]:
    """Every setting of a class by name, its own ahead of the ones that it inherits."""
    found = {field.name: field.metadata["declaration"] for field in dataclasses.fields(kind)}
    return {name: found[name] for base in kind.__mro__ for name in vars(base) if name in found}


@dataclass(frozen=True)
class Settings:
    """Base of every group of settings. Arguments are keywords, and an instance is always valid."""

    def __post_init__(self) -> None:
        for name, declaration in declarations(type(self)).items():
            object.__setattr__(self, name, declaration.accept(name, getattr(self, name)))
        self._check()

    def _check(self) -> None:
        """Raise UserError for values that are allowed singly but not together."""

    def changed(self: S, values: Mapping[str, Any]) -> S:
        """A copy with other values. An unknown name is refused, and the nearest one offered."""
        known = declarations(type(self))
        for name in values:
            if name not in known:
                raise UserError(f"there is no parameter {name!r}{suggest(name, known)}")
        return dataclasses.replace(self, **values)
