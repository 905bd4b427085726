"""The plot of an ankle: velocity with its events, and the three angles."""

from collections.abc import Sequence
from math import degrees
from typing import Any

from imu_suite.cli._plot import Panel, TimePlot
from imu_suite.estimation.inversion import Inversion, InversionSettings
from imu_suite.interfaces.inversion import JOINTS
from imu_suite.sample import NS_PER_SECOND

# Points and not lines, as running can give an event at every stride.
_STYLES = {
    "onset": {"marker": ">", "color": "tab:orange"},
    "peak": {"marker": "v", "color": "tab:red"},
    "clipped": {"marker": "x", "color": "black"},
}
_MAX_POINTS = 50_000


class InversionPlot(TimePlot):
    def __init__(self, title: str, settings: InversionSettings) -> None:
        velocity = Panel(
            "inversion (°/s)",
            ("velocity",),
            lambda result: (degrees(result.velocity[0]),),
            levels=(settings.event_threshold_dps,),
        )
        names = [name.replace("_", " ") for name in JOINTS]
        angles = Panel("angle (°)", names, lambda result: map(degrees, result.angles))
        super().__init__(title, (velocity, angles))
        self._points: dict[str, list[tuple[float, float]]] = {name: [] for name in _STYLES}

    def add(self, result: Inversion) -> None:
        super().add(result)
        for event in result.events:
            self._mark(event.name, event.stamp_ns, event.velocity)
        if result.clipped:
            self._mark("clipped", result.stamp_ns, result.velocity[0])

    def draw_on(self, column: Sequence[Any]) -> None:
        super().draw_on(column)
        for name, points in self._points.items():
            if points:
                column[0].plot(
                    *zip(*points, strict=True),
                    linestyle="",
                    markersize=4,
                    label=name,
                    **_STYLES[name],
                )
        column[0].legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize="small")

    def _mark(self, name: str, stamp_ns: int, velocity: float) -> None:
        if len(points := self._points[name]) < _MAX_POINTS:
            points.append(((stamp_ns - self._origin_ns) / NS_PER_SECOND, degrees(velocity)))
