import json

import numpy as np
import pytest

from saved_forms import HEADER, G, as_text, motion, save


@pytest.fixture
def report(command):
    return lambda *arguments: json.loads(command("inspect", *arguments, "--json").out)


@pytest.fixture
def eventful(tmp_path):
    """At 1 kHz: rest for 5 s, rock while clipping, lose 0.3 s, and restart at 11 s."""
    rows = np.vstack([motion(5, 1000, tilt=0, offset=0.02), motion(8, 1000, tilt=1.2)])
    rows[:, 0] = np.arange(len(rows)) % 11_000 / 1000
    rows[5000:, 5] = np.clip(5 * rows[5000:, 5], -4.363, 4.363)
    rows[100, 2] = np.nan
    return save(tmp_path, as_text(np.delete(rows, np.s_[7000:7300], axis=0)), "$x^$\x1b.csv")


def test_timing_rest_and_clipping(report, eventful):
    found = report(eventful)
    assert (found["samples"], found["dropped_invalid"]) == (12_700, 1)
    assert found["rate_hz"] == pytest.approx(1000, rel=1e-3)
    assert found["gaps"]["first"] == [pytest.approx({"t": 6.999, "length_s": 0.301})]
    assert [each["t"] for each in found["restarts"]["first"]] == pytest.approx([10.999])
    rest = found["rests"]["longest"]
    assert (rest["t"], rest["length_s"]) == pytest.approx((0, 5), abs=0.3)
    assert rest["gyro"] == pytest.approx([0.02] * 3, abs=1e-3)
    assert [(each["axis"], each["range"]) for each in found["clipping"]] == [("gy", 250)]


def test_text_and_plot_keep_a_users_name_as_text(command, eventful, tmp_path):
    result = command("inspect", eventful, "--plot", tmp_path / "plot.png")
    assert "gy clips at ±250 deg/s" in result.out
    assert "\x1b" not in result.out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda rows: rows, None),
        (lambda rows: rows * [1, 0, 0, 0, 0, 0, 0], "every value is zero"),
        (lambda rows: rows - [0, 0, 0, G, 0, 0, 0], "gravity seems to be removed"),
        (lambda rows: rows * [0, 1, 1, 1, 1, 1, 1], "stamps are all zero"),
        (lambda rows: rows * [1, 0.9, 0.9, 0.9, 1, 1, 1], "gravity reads 0.90 g"),
        (lambda rows: np.column_stack([rows[:, 0], rows[[0] * len(rows), 1:]]), "frozen"),
    ],
)
def test_likely_faults(report, tmp_path, change, fault):
    faults = report(save(tmp_path, as_text(change(motion(tilt=0)), HEADER)))["faults"]
    assert any(fault in each for each in faults) if fault else faults == []


def test_real_recordings(report, data):
    chip = report(data / "as_saved/mpu6050_g_dps.csv")
    assert [chip["taken"][name]["unit"] for name in ("accel", "gyro")] == ["g", "deg/s"]
    assert [each["axis"] for each in chip["clipping"]] == ["gx"]
    assert "gravity reads 0.8" in " ".join(chip["faults"])
    car = report(data / "as_saved/car_bag", "--topic", "/imu/data")
    assert car["rate_hz"] == pytest.approx(19.5, abs=0.05)
    assert "contradicts gravity" in car["faults"][0]
    bursts = report(data / "calibration/mpu6050_still.csv.gz")
    assert bursts["rate_hz"] == pytest.approx(bursts["samples"] / 655, rel=0.1)
