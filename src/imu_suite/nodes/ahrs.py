"""ahrs_node: the attitude estimator on live topics."""

from collections import deque
from math import pi
from typing import Any

from visualization_msgs.msg import Marker, MarkerArray

from imu_suite._cdr import decode_stamped
from imu_suite.estimation import _quaternion as quaternion
from imu_suite.estimation.attitude import Attitude, AttitudeEstimator
from imu_suite.interfaces.ahrs import INTERFACE, MAG, AhrsParameters
from imu_suite.interfaces.declaration import RAW_IMU, Output
from imu_suite.nodes._base import QUEUE_DEPTH
from imu_suite.nodes._estimator import EstimatorNode
from imu_suite.nodes._markers import AMBER, BLUE, GREEN, GREY, RED, Shape, marker_array
from imu_suite.nodes._tf import TfPublisher
from imu_suite.sample import NS_PER_SECOND, ImuSample, Vector

# An older field no longer belongs to a sample.
_MAX_MAG_AGE_NS = NS_PER_SECOND // 5

_BOARD = (0.1, 0.075, 0.01)
_ARROW = (0.12, 0.006, 0.006)
# An arrow points along its own x.
_AXES = (
    (RED, quaternion.IDENTITY),
    (GREEN, quaternion.from_euler(0.0, 0.0, 0.5 * pi)),
    (BLUE, quaternion.from_euler(0.0, -0.5 * pi, 0.0)),
)


class AhrsNode(EstimatorNode[AhrsParameters]):
    interface = INTERFACE

    def __init__(self, **options: Any) -> None:
        super().__init__(AttitudeEstimator, **options)
        self._tf = TfPublisher(self) if self.settings.publish_tf else None
        self._unusable_frame: str | None = None
        self._fields: deque[tuple[int, Vector]] = deque(maxlen=QUEUE_DEPTH)
        if self.settings.use_mag:
            self.subscribe(MAG, self._receive_field)
        self.subscribe_imu(RAW_IMU, self._step)

    def reconfigure(self, settings: AhrsParameters) -> None:
        if settings.publish_tf and self._tf is None:
            self._tf = TfPublisher(self)
        super().reconfigure(settings)

    def draw(self, output: Output, result: Attitude) -> MarkerArray:
        pose = result.orientation
        board = Shape(Marker.CUBE, _BOARD, AMBER if result.rejecting else GREY, orientation=pose)
        arrows = (
            Shape(Marker.ARROW, _ARROW, colour, orientation=quaternion.multiply(pose, turn))
            for colour, turn in _AXES
        )
        return marker_array("imu", self.settings.fixed_frame, (board, *arrows))

    def _step(self, sample: ImuSample) -> Attitude | None:
        if self._fields:
            sample = sample._replace(mag=self._field_at(sample.stamp_ns))
        attitude: Attitude | None = self.estimator.step(sample)
        if self._tf is not None and attitude is not None and self.settings.publish_tf:
            self._publish_tf(self._tf, attitude)
        return attitude

    def _receive_field(self, data: bytes) -> None:
        stamp_ns, (x, y, z) = decode_stamped(data, 3)
        if self._fields and stamp_ns <= self._fields[-1][0]:
            self._fields.clear()
        self._fields.append((stamp_ns, (x, y, z)))

    def _field_at(self, stamp_ns: int) -> Vector | None:
        """The latest field that is not newer than the sample, whatever the replay speed."""
        fields = self._fields
        while len(fields) > 1 and fields[1][0] <= stamp_ns:
            fields.popleft()
        field_ns, field = fields[0]
        if not (field_ns and stamp_ns):
            # With nothing to match by, each field is used once, as it arrives.
            field = fields[-1][1]
            fields.clear()
            return field
        return field if 0 <= stamp_ns - field_ns <= _MAX_MAG_AGE_NS else None

    def _publish_tf(self, tf: TfPublisher, attitude: Attitude) -> None:
        world, sensor = self.settings.fixed_frame, attitude.sample.frame_id
        if sensor in ("", world):
            if sensor != self._unusable_frame:
                self._unusable_frame = sensor
                self.warn(f"no TF: the frame_id {sensor!r} must be set and differ from fixed_frame")
        elif self.settings.reverse_tf:
            tf.publish(attitude.stamp_ns, sensor, world, quaternion.conjugate(attitude.orientation))
        else:
            tf.publish(attitude.stamp_ns, world, sensor, attitude.orientation)
