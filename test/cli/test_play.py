import sys

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Imu

from imu_suite.simulation.turning import wobble
from logs import columns, read_csv, write_log
from ros_harness import stamp_ns, wxyz, xyz


def play(ros, *arguments):
    return ros.run(
        sys.executable, "-m", "imu_suite", "play", "--namespace", ros.namespace, *arguments
    )


def test_a_real_bag_gives_the_same_numbers_live_and_offline(ros, command, data, tmp_path):
    bag = data / "as_saved" / "car_bag"
    command("attitude", bag, "--topic", "/imu/data", "-o", tmp_path / "attitude.csv")
    command("tilt", tmp_path / "attitude.csv", "-o", tmp_path / "tilt.csv")
    offline = read_csv(tmp_path / "tilt.csv")
    ros.start("ahrs_node")
    ros.start("tilt_node")
    attitudes = ros.collect(Imu, "tilt/attitude")
    clearances = ros.collect(PointStamped, "tilt/clearance")
    ros.settle("tilt_node")
    ros.settle("ahrs_node")

    player = play(ros, bag, "--topic", "/imu/data", "--speed", "10")
    ros.wait_until(lambda: len(attitudes) == len(clearances) == 2703)

    assert player.wait() == 0
    assert [stamp_ns(each) / 10**9 for each in attitudes] == list(offline["t"])
    live = [(*wxyz(each.orientation), *xyz(each.angular_velocity)) for each in attitudes]
    np.testing.assert_array_equal(live, columns(offline, "qw,qx,qy,qz,gx,gy,gz"))
    np.testing.assert_array_equal([each.point.z for each in clearances], offline["clearance"])


def test_loops_two_logs_until_ctrl_c(ros, tmp_path):
    samples = wobble().samples(2.0, 20.0)
    log = write_log(tmp_path / "log.csv", samples)
    player = play(ros, log, log, "--loop", "--speed", "10")
    leg, foot = ros.collect(Imu, "leg/imu/data_raw"), ros.collect(Imu, "foot/imu/data_raw")
    ros.wait_until(lambda: min(len(leg), len(foot)) >= 80)
    assert [stamp_ns(each) for each in foot[:80]] == [each.stamp_ns for each in samples] * 2
    assert player.interrupt() == 0
    assert "Traceback" not in player.output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--speed", "0"], "--speed"),
        (["--leg-topic", "a"], "--foot-topic"),
        (["--as", "a b"], "a b"),
    ],
)
def test_a_mistake_gets_one_line(command, tmp_path, arguments, cause):
    done = command("play", write_log(tmp_path / "log.csv", wobble().samples(2.0, 20.0)), *arguments)
    (line,) = done.err.splitlines()
    assert done.status == 2
    assert cause in line
