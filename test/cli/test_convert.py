import resource
import subprocess
import sys

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from imu_suite.cli import _progress
from logs import columns, read_csv
from saved_forms import HEADER, G, as_text, assert_same, motion, save, scaled

ROWS = motion()
EXTRAS = HEADER + ",qw,qx,qy,qz,mx,my,mz"
FULL = np.hstack([ROWS, np.tile([1, 0, 0, 0, 2e-5, 0, -4e-5], (len(ROWS), 1))])


def test_it_writes_si_and_says_what_it_decided(tmp_path, command):
    log = save(tmp_path, as_text(scaled(ROWS, 1000, 1 / G, 180 / np.pi)))
    result = command("convert", log, "-o", out := tmp_path / "out.csv")
    assert_same(columns(read_csv(out), HEADER), ROWS)
    assert all(f"taken as {unit}" in result.err for unit in ("ms", "g", "deg/s"))


def test_nothing_changes_on_the_way_through_a_bag(tmp_path, command):
    log, bag, out = save(tmp_path, as_text(FULL, EXTRAS)), tmp_path / "a.mcap", tmp_path / "b.csv"
    assert command("convert", log, "-o", bag).err == command("convert", bag, "-o", out).err == ""
    assert_same(columns(read_csv(out), EXTRAS), FULL, 1e-12)
    again = command("convert", out)
    assert (again.out, again.err) == (out.read_text(), "")
    with AnyReader([bag]) as reader:
        last = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    assert last["/imu/data_raw"].angular_velocity.y == ROWS[-1, 5]
    assert last["/imu/mag"].magnetic_field.z == -4e-5


def test_rows_with_nan_are_dropped_and_counted(tmp_path, command):
    rows = ROWS.copy()
    rows[[3, 9], [1, 6]] = np.nan
    result = command("convert", save(tmp_path, as_text(rows)))
    assert len(result.out.splitlines()) == len(ROWS) - 1
    assert "left out 2 invalid" in result.err


def test_a_calibration_is_applied(tmp_path, command):
    file = save(tmp_path, "/**:\n  ros__parameters:\n    gyro_offset: [1, 0, 0]\n", "c.yaml")
    out = tmp_path / "out.csv"
    command("convert", save(tmp_path, as_text(ROWS)), "--params-file", file, "-o", out)
    assert_same(read_csv(out)["gx"], ROWS[:, 4] - 1)


def test_progress_goes_to_standard_error(tmp_path, command, monkeypatch):
    monkeypatch.setattr(_progress, "LINE_EVERY_S", 0.0)
    result = command("convert", save(tmp_path, as_text(ROWS)))
    assert "log.csv: 100% read" in result.err
    assert "%" not in result.out


@pytest.mark.parametrize("name", ["out.csv", "out.mcap"])
def test_a_disk_that_takes_no_more_leaves_the_old_output(tmp_path, name):
    log, out = save(tmp_path, as_text(ROWS)), save(tmp_path, "old", name)
    result = subprocess.run(
        [sys.executable, "-B", "-m", "imu_suite", "convert", log, "-o", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "cannot write" in result.stderr
    assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("old", 2)
