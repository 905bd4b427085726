"""How the package tells a user that something is wrong."""

import logging
from collections.abc import Callable, Iterable

__all__ = ["UserError", "Warn"]

Warn = Callable[[str], object]
"""Receives a one-line warning."""

USER_ERROR_STATUS = 2

log_warning: Warn = logging.getLogger("imu_suite").warning


class UserError(ValueError):
    """A mistake in a user's input. The text is one line that names the cause and the cure."""


class WarnOnce:
    """Passes on the first warning of each kind, so that a fault at 1 kHz makes one line."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self._given: set[str] = set()

    def __call__(self, kind: str, text: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            self._warn(text)


def suggest(name: str, known: Iterable[str]) -> str:
    """A clause that offers the known name nearest to `name`, or nothing if none is near."""
    import difflib  # late, as a node with no mistake has no use for it

    nearest = difflib.get_close_matches(name, list(known), n=1, cutoff=0.5)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""
