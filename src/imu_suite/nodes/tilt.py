"""tilt_node: the tilt limit on live topics."""

from math import hypot
from typing import Any

from visualization_msgs.msg import Marker, MarkerArray

from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation._box import PivotedBox
from imu_suite.estimation.tilt import Tilt, TiltLimiter
from imu_suite.interfaces.declaration import Output
from imu_suite.interfaces.tilt import IMU, INTERFACE, TiltParameters
from imu_suite.nodes._estimator import EstimatorNode
from imu_suite.nodes._markers import AMBER, GREEN, GREY, RED, Shape, marker_array


class TiltNode(EstimatorNode[TiltParameters]):
    interface = INTERFACE

    def __init__(self, **options: Any) -> None:
        super().__init__(TiltLimiter, **options)
        self.subscribe_imu(IMU, self.estimator.step)

    def draw(self, output: Output, result: Tilt) -> MarkerArray:
        size, pivot, max_drop = self.settings.size, self.settings.pivot, self.settings.max_drop
        height = max_drop + PivotedBox(size, pivot, max_drop).pivot_height
        x, y, z = quaternion.rotate(result.orientation, pivot)
        near = result.warning or result.clearance < 0.25 * max_drop
        colour = RED if result.limited else AMBER if near else GREEN
        width = 2.0 * hypot(*size)
        table = Shape(Marker.CYLINDER, (width, width, 0.02 * width), GREY, (0, 0, -0.01 * width))
        satellite = Shape(Marker.CUBE, size, colour, (-x, -y, height - z), result.orientation)
        return marker_array("tilt", self.settings.fixed_frame, (table, satellite))
