"""Exports with one file for each sensor."""

import shutil

import numpy as np
import pytest

from imu_suite.errors import UserError
from imu_suite.recordings._logs import text as _text
from saved_forms import G, as_text, assert_same, motion, read, save

ROWS = motion()
EPOCH_NS = 1_700_000_000_000_000_001


@pytest.fixture
def phyphox(tmp_path):
    """Its accelerometer runs at another rate and phase than its gyro, and reads a straight line."""
    (folder := tmp_path / "export").mkdir()

    def write(file, quantity, unit, rows):
        header = '"Time (s)";' + ";".join(f'"{quantity} {axis} ({unit})"' for axis in "xyz")
        save(folder, as_text(rows, header, "{:.9E}", ";").replace(".", ","), file)

    t = np.arange(0.013, 7, 0.007)
    write(
        "Accelerometer.csv",
        "Acceleration",
        "m/s^2",
        np.column_stack([t, t / 100, 0 * t, G + 0 * t]),
    )
    write("Linear Acceleration.csv", "Linear Acceleration", "m/s^2", np.column_stack([t] * 4))
    write("Gyroscope.csv", "Gyroscope", "rad/s", ROWS[:, [0, 4, 5, 6]] * [1, 0.01, 0.01, 0.01])
    write(
        "Magnetometer.csv", "Magnetic field", "µT", [(s, 20, 0, -40) for s in np.arange(0, 7, 0.1)]
    )
    return folder


@pytest.mark.parametrize("form", ["folder", "zip", "one file", "small reads"])
def test_phyphox_is_merged_at_the_gyros_times(phyphox, monkeypatch, form):
    if form == "small reads":
        monkeypatch.setattr(_text, "CHUNK_BYTES", 3000)
    path = phyphox / "Gyroscope.csv" if form == "one file" else phyphox
    result = read(shutil.make_archive(path, "zip", path) if form == "zip" else path)
    t = ROWS[1:, 0]
    assert_same(result.rows, np.column_stack([t, t / 100, 0 * t, G + 0 * t, ROWS[1:, 4:] / 100]))
    assert result.samples[9].mag == pytest.approx((20e-6, 0, -40e-6))
    assert not result.warnings


def test_nothing_is_made_up_across_a_gap_in_one_sensor(phyphox):
    lines = (phyphox / "Accelerometer.csv").read_text().splitlines(keepends=True)
    save(phyphox, "".join(lines[:285] + lines[428:]), "Accelerometer.csv")
    result = read(phyphox)
    unknown = np.setdiff1d(ROWS[1:, 0], result.rows[:, 0].round(6))
    assert "when the accelerometer was off" in result.warnings[0]
    assert (unknown[0], unknown[-1], len(unknown)) == pytest.approx((2.0, 3.0, 51))


@pytest.mark.parametrize(
    ("removed", "message"),
    [("Gyroscope", "no gyroscope file"), ("Accelerometer", "gravity removed")],
)
def test_a_missing_sensor_is_named(phyphox, removed, message):
    (phyphox / f"{removed}.csv").unlink()
    with pytest.raises(UserError, match=message):
        read(phyphox)


def test_another_runs_file_is_not_swapped_for_its_neighbour(phyphox):
    other = shutil.copy(phyphox / "Gyroscope.csv", phyphox / "Gyroscope run2.csv")
    with pytest.raises(UserError, match="a folder of its own"):
        read(other)


def sensor_logger(folder, metadata, **files):
    for name, values in {"Gyroscope": ROWS[:, 4:], **files}.items():
        lines = [
            f"{EPOCH_NS + round(t * 1e9)},{t},{z},{y},{x}\n"
            for t, (x, y, z) in zip(ROWS[:, 0], values, strict=True)
        ]
        save(folder, "time,seconds_elapsed,z,y,x\n" + "".join(lines), f"{name}.csv")
    if metadata:
        save(
            folder,
            f"version,device name,platform,standardisation\n3,Phone,{metadata}",
            "Metadata.csv",
        )
    return folder


FORCE = ROWS[:, 1:4]
USER = np.tile([0.1, 0.2, 0.3], (len(ROWS), 1))


@pytest.mark.parametrize(
    ("metadata", "files"),
    [
        ("", {"Accelerometer": USER, "TotalAcceleration": FORCE}),
        ("android,false", {"Accelerometer": USER, "Gravity": FORCE - USER}),
        ("ios,true", {"Accelerometer": USER, "Gravity": FORCE - USER}),
        ("ios,false", {"Accelerometer": -USER, "Gravity": USER - FORCE}),
        ("ios,false", {"Accelerometer": -USER, "AccelerometerUncalibrated": -FORCE / G}),
    ],
)
def test_sensor_logger_gives_specific_force_on_either_platform(tmp_path, metadata, files):
    result = read(sensor_logger(tmp_path, metadata, **files))
    assert_same(result.rows[:, 1:], ROWS[:, 1:])
    assert result.samples[1].stamp_ns == EPOCH_NS + 20_000_000


def test_sensor_logger_without_its_platform_asks_for_the_sign(tmp_path):
    folder = sensor_logger(tmp_path, "", Accelerometer=-USER, Gravity=USER - FORCE)
    with pytest.raises(UserError, match="--accel-unit=-m/s2"):
        read(folder)
    assert_same(read(folder, accel_unit="-m/s2").rows[:, 1:], ROWS[:, 1:])
