from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imu_suite.errors import UserError
from imu_suite.settings import Settings, setting


@dataclass(frozen=True)
class Example(Settings):
    gain: float = setting(0.1, "", unit="rad/s", minimum=0.0, maximum=1.0)
    count: int = setting(3, "", above=0)
    side: str = setting("left", "", choices=("left", "right"))
    enabled: bool = setting(True, "")
    size: tuple = setting((1.0, 1.0, 1.0), "", above=0.0)
    matrix: tuple = setting((), "", lengths=(0, 9))


def test_numbers_are_taken_in_any_spelling():
    settings = Example(gain=1, count=4.0, size=np.array([1, 2, 3]), matrix=range(9))
    assert (settings.gain, settings.count, settings.size) == (1.0, 4, (1.0, 2.0, 3.0))
    assert (type(settings.gain), type(settings.count)) == (float, int)


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("gain", -1, "a number from 0 to 1 (rad/s)"),
        ("gain", float("nan"), "a number from 0 to 1"),
        ("gain", True, "a number"),
        ("gain", 10**400, "a number"),
        ("count", 2.5, "a whole number above 0"),
        ("side", "up", "one of left, right"),
        ("enabled", 1, "true or false"),
        ("size", [1, 2], "a list of 3 numbers above 0"),
        ("size", [1, 0, 1], "a list of 3 numbers above 0"),
        ("size", "abc", "a list of 3"),
        ("matrix", [1], "a list of 0 or 9 numbers"),
    ],
)
def test_a_bad_value_is_named_with_what_is_allowed(name, value, allowed):
    with pytest.raises(UserError) as caught:
        Example().changed({name: value})
    assert str(caught.value).startswith(f"{name} must be {allowed}")


def test_text_that_yaml_took_for_something_else():
    @dataclass(frozen=True)
    class Named(Settings):
        frame: str = setting("", "")
        axis: str = setting("x", "", choices=("x", "y"))

    assert Named(frame=1, axis=True) == Named(frame="1", axis="y")


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(UserError, match="did you mean 'gain'"):
        Example().changed({"gian": 1})


values = st.recursive(st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists)


@given(st.sampled_from(["gain", "count", "side", "enabled", "size"]), values)
def test_any_value_is_refused_or_has_the_right_type(name, value):
    try:
        settings = Example().changed({name: value})
    except UserError:
        return
    assert type(getattr(settings, name)) is type(getattr(Example(), name))
