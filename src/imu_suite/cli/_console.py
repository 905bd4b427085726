"""What a command says beside its results."""

import sys


def say(text: str) -> None:
    """One line on standard error. Control characters from a user's file are shown, not obeyed."""
    shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
    print(shown, file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")
