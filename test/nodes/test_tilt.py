from math import radians

import pytest
from geometry_msgs.msg import PointStamped
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from imu_suite.sample import GRAVITY, ImuSample
from ros_harness import imu_message, stamp_ns, wxyz


def rolled(index, roll_deg):
    up = Rotation.from_euler("x", radians(roll_deg)).inv().apply([0, 0, GRAVITY])
    return imu_message(ImuSample(10**9 + index * 10**7, tuple(up), (0.0, 0.0, 0.0)))


@pytest.mark.parametrize("executor", ["", "standard"])
def test_limits_a_live_attitude(ros, executor):
    node = ros.start("tilt_node", env={"IMU_SUITE_STANDARD_EXECUTOR": executor})
    attitudes = ros.collect(Imu, "tilt/attitude")
    clearances = ros.collect(PointStamped, "tilt/clearance")
    markers = ros.collect(MarkerArray, "tilt/markers")
    source = ros.publisher(Imu, "imu/data")
    ros.settle("tilt_node")

    ros.feed(source, [rolled(index, index) for index in range(31)], attitudes, expected=31)

    assert [stamp_ns(each) for each in attitudes] == [10**9 + i * 10**7 for i in range(31)]
    expected = Rotation.from_euler("x", 13.052, degrees=True).as_quat()[[3, 0, 1, 2]]
    assert wxyz(attitudes[-1].orientation) == pytest.approx(expected, abs=1e-5)
    ros.wait_until(lambda: len(clearances) == 31 and markers)
    assert clearances[0].point.z == pytest.approx(0.01)
    assert clearances[-1].point.z < 0
    assert markers[0].markers[1].pose.position.z == pytest.approx(0.06)
    for topic in ("tilt/limited", "tilt/warning"):
        latched = ros.collect(Bool, topic, latched=True)
        assert ros.wait_until(latched.copy)[-1].data
    assert node.interrupt() == 0
    assert "Traceback" not in node.output
