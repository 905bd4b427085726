"""The data-ready pin, with real gpiod as far as a machine without GPIO allows."""

import sys
from unittest.mock import create_autospec

import gpiod
import pytest

from imu_suite.devices._data_ready import GpioPin
from imu_suite.errors import UserError


def test_a_missing_gpio_chip_is_a_clear_mistake(tmp_path):
    with pytest.raises(UserError, match=r"cannot watch line 17 of .*gpioinfo"):
        GpioPin(str(tmp_path / "gpiochip0"), 17)


def test_without_gpiod_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    with pytest.raises(UserError, match="pip install"):
        GpioPin(str(tmp_path / "gpiochip0"), 17)


def test_the_newest_edge_is_taken_however_many_are_queued(tmp_path, monkeypatch):
    request = create_autospec(gpiod.LineRequest, instance=True)
    request_lines = create_autospec(gpiod.request_lines, return_value=request)
    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    request.wait_edge_events.side_effect = [True, True, False, False]
    request.read_edge_events.side_effect = [
        [gpiod.EdgeEvent(1, seconds * 10**9, 17, 0, 0) for seconds in batch]
        for batch in ((1, 2), (3, 4))
    ]
    pin = GpioPin(str(tmp_path / "gpiochip0"), 17)
    assert (pin.wait(0.01), pin.wait(0.01)) == (4.0, None)
    watched = request_lines.call_args.args[1][17]
    assert watched.edge_detection == gpiod.line.Edge.RISING
    assert watched.event_clock == gpiod.line.Clock.MONOTONIC
