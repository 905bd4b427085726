import os
import subprocess
import sys

import pytest
from rosbags.highlevel import AnyReader

SHOWN = {
    "main": ("demo", ["/leg/imu/data_raw", "/imu/data", "/tilt/attitude", "/inversion/velocity"]),
    "rocket": ("rocket", ["/imu/data_raw", "/flight/odometry"]),
    "navigation": ("navigation", ["/imu/data_raw", "/navigation/odometry"]),
}


@pytest.mark.parametrize("scenario", SHOWN)
def test_leaves_a_bag_and_a_plot(scenario, tmp_path):
    stem, topics = SHOWN[scenario]
    arguments = ["demo", "--scenario", scenario, "--duration", "6", "--output", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "imu_suite", *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
    with AnyReader([tmp_path / f"{stem}.mcap"]) as bag:
        assert set(topics) <= set(bag.topics)
        for connection, _, data in bag.messages():
            bag.deserialize(data, connection.msgtype)
    assert "Traceback" not in (tmp_path / f"{stem}.log").read_text()


def test_refuses_a_duration_of_nothing(command, tmp_path):
    done = command("demo", "--duration", "0", "--output", tmp_path)
    assert (done.status, len(done.err.splitlines())) == (2, 1)
