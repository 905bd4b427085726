"""navigation_node: strapdown navigation on live topics."""

from collections import deque
from collections.abc import Callable
from math import dist
from time import monotonic
from typing import Any

from imu_suite._navigation_cdr import StampedPose, decode_fix, decode_scan, encode_path
from imu_suite.errors import UserError, WarnOnce
from imu_suite.estimation.geodesy import LocalFrame
from imu_suite.estimation.navigation import Fix, LidarScan, NavigationState, Navigator
from imu_suite.interfaces.declaration import RAW_IMU, Output
from imu_suite.interfaces.navigation import FIX, INTERFACE, LIDAR, NavigationParameters
from imu_suite.nodes._estimator import EstimatorNode
from imu_suite.nodes._tf import TfPublisher

_PATH_POSES = 2000
_PATH_STEP_NS = 200_000_000
_PATH_STEP_METRES = 0.1  # so that a long stop does not push the track out
_PATH_PERIOD = 0.25  # s between messages, each of which holds the whole track


class NavigationNode(EstimatorNode[NavigationParameters]):
    interface = INTERFACE

    def __init__(self, **options: Any) -> None:
        super().__init__(Navigator, **options)
        self._tf = TfPublisher(self) if self.settings.publish_tf else None
        self._warn_once = WarnOnce(self.warn)
        self._path: deque[StampedPose] = deque(maxlen=_PATH_POSES)
        self._path_frame: LocalFrame | None = None
        self._next_pose_ns = 0
        self._next_path = 0.0
        self.subscribe_imu(RAW_IMU, self.estimator.step)
        self.subscribe(FIX, lambda data: self._aid(decode_fix, data))
        self.subscribe(LIDAR, lambda data: self._aid(decode_scan, data))

    def publish(self, result: NavigationState) -> None:
        self._extend_path(result)
        super().publish(result)
        if self._tf:
            position, attitude = result.local_pose
            frames = self.settings.fixed_frame, self.settings.body_frame
            self._tf.publish(result.stamp_ns, *frames, attitude, position)

    def draw(self, output: Output, result: NavigationState) -> bytes | None:
        if monotonic() < self._next_path:
            return None
        self._next_path = monotonic() + _PATH_PERIOD
        return encode_path(result.stamp_ns, self.settings.fixed_frame, [*self._path, _pose(result)])

    def _aid(self, decode: Callable[[bytes], Fix | LidarScan], data: bytes) -> None:
        try:
            measurement = decode(data)
        except UserError as error:
            self._warn_once("cloud", f"ignoring scans: {error}")
            return
        if not measurement.stamp_ns:
            measurement = measurement._replace(stamp_ns=self.now_ns())
        self.estimator.aid(measurement)

    def _extend_path(self, state: NavigationState) -> None:
        if state.local_frame is not self._path_frame:  # the estimator has started afresh
            self._path_frame = state.local_frame
            self._path.clear()
        elif state.stamp_ns < self._next_pose_ns <= state.stamp_ns + _PATH_STEP_NS:
            return
        self._next_pose_ns = state.stamp_ns + _PATH_STEP_NS
        pose = _pose(state)
        if not self._path or dist(pose[1][:3], self._path[-1][1][:3]) > _PATH_STEP_METRES:
            self._path.append(pose)


def _pose(state: NavigationState) -> StampedPose:
    position, (w, x, y, z) = state.local_pose
    return state.stamp_ns, (*position, x, y, z, w)
