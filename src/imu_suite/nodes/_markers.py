"""Shapes for RViz."""

from collections.abc import Iterable
from typing import NamedTuple

from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from imu_suite import sample
from imu_suite.estimation._quaternion import IDENTITY

Colour = tuple[float, float, float, float]
RED: Colour = (0.85, 0.15, 0.15, 1.0)
AMBER: Colour = (0.95, 0.65, 0.1, 1.0)
GREEN: Colour = (0.2, 0.7, 0.3, 1.0)
BLUE: Colour = (0.2, 0.4, 0.85, 1.0)
GREY: Colour = (0.6, 0.6, 0.6, 1.0)


class Shape(NamedTuple):
    kind: int
    """Such as Marker.CUBE."""
    size: sample.Vector
    colour: Colour
    position: sample.Vector = sample.ZERO
    orientation: sample.Quaternion = IDENTITY
    text: str = ""


def marker_array(name: str, frame_id: str, shapes: Iterable[Shape]) -> MarkerArray:
    """Stamps stay zero, so that RViz shows a replayed recording whatever its date."""
    markers = []
    for index, shape in enumerate(shapes):
        marker = Marker(ns=name, id=index, type=shape.kind, text=shape.text)
        marker.header.frame_id = frame_id
        marker.scale = Vector3(**_fields("xyz", shape.size))
        marker.color = ColorRGBA(**_fields("rgba", shape.colour))
        marker.pose = Pose(
            position=Point(**_fields("xyz", shape.position)),
            orientation=Quaternion(**_fields("wxyz", shape.orientation)),
        )
        markers.append(marker)
    return MarkerArray(markers=markers)


def _fields(names: str, values: Iterable[float]) -> dict[str, float]:
    return dict(zip(names, map(float, values), strict=True))
