"""inversion_node: the ankle on live topics."""

from collections.abc import Callable
from typing import Any

from visualization_msgs.msg import Marker, MarkerArray

from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation.inversion import WAITING, Inversion, InversionEstimator
from imu_suite.interfaces.declaration import Output
from imu_suite.interfaces.inversion import FOOT, INTERFACE, LEG, InversionParameters
from imu_suite.nodes._estimator import EstimatorNode
from imu_suite.nodes._markers import BLUE, GREEN, GREY, RED, Shape, marker_array
from imu_suite.sample import NS_PER_SECOND, ImuSample

# The drawing, in m. The ankle stands high enough for pointed toes to clear the floor.
_ANKLE_HEIGHT = 0.2
_LEG_SIZE = (0.08, 0.08, 0.4)
_FOOT_SIZE = (0.25, 0.09, 0.04)
_FOOT_CENTRE = (0.07, 0.0, -0.04)
_EVENT_SHOWN_NS = NS_PER_SECOND


class InversionNode(EstimatorNode[InversionParameters]):
    interface = INTERFACE

    def __init__(self, **options: Any) -> None:
        super().__init__(InversionEstimator, **options)
        self._aligned: bool | None = None
        self._event_ns: int | None = None
        self.subscribe_imu(LEG, self._publishing(self.estimator.step_leg))
        self.subscribe_imu(FOOT, self._publishing(self.estimator.step_foot))

    def draw(self, output: Output, result: Inversion) -> MarkerArray:
        """The leg stands upright: only the joint is measured."""
        inversion, dorsiflexion, internal_rotation = result.angles if result.aligned else (0, 0, 0)
        handedness = 1.0 if self.settings.side == "right" else -1.0
        bend = quaternion.multiply(
            quaternion.from_euler(handedness * inversion, -dorsiflexion, 0.0),
            quaternion.from_euler(0.0, 0.0, handedness * internal_rotation),
        )
        x, y, z = quaternion.rotate(bend, _FOOT_CENTRE)
        recent = self._event_ns and 0 <= result.stamp_ns - self._event_ns < _EVENT_SHOWN_NS
        colour = GREY if not result.aligned else RED if recent else GREEN
        leg = Shape(Marker.CYLINDER, _LEG_SIZE, BLUE, (0, 0, _ANKLE_HEIGHT + 0.5 * _LEG_SIZE[2]))
        foot = Shape(Marker.CUBE, _FOOT_SIZE, colour, (x, y, _ANKLE_HEIGHT + z), bend)
        return marker_array("inversion", self.settings.fixed_frame, (leg, foot))

    def _publishing(
        self, step: Callable[[ImuSample], list[Inversion]]
    ) -> Callable[[ImuSample], None]:
        def receive(sample: ImuSample) -> None:
            for result in step(sample):
                if result.aligned is not self._aligned:
                    self._aligned = result.aligned
                    self.inform("aligned: measuring" if result.aligned else WAITING)
                if result.events:
                    self._event_ns = result.stamp_ns
                self.publish(result)

        return receive
