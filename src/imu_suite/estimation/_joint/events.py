"""Marks the start and the peak of each fast inversion."""

from __future__ import annotations

from typing import NamedTuple

# An episode ends at this share of the threshold, so that noise near it does not start another.
_RELEASE = 0.9


class InversionEvent(NamedTuple):
    name: str
    """`onset` at the first sample over the threshold; `peak` once the velocity has fallen back."""
    stamp_ns: int
    """When it happened: for a peak, the instant of the highest velocity."""
    detected_ns: int
    velocity: float
    """Of inversion, rad/s."""
    angle: float
    """Of inversion, rad: for a peak, the greatest until it was detected."""
    clipped: bool
    """A gyro was at its limit, so the true figures may be higher."""


class EventWatch:
    def __init__(self) -> None:
        self.peak: InversionEvent | None = None
        """The peak so far of the episode under way."""

    def step(
        self, stamp_ns: int, velocity: float, angle: float, clipped: bool, threshold: float
    ) -> tuple[InversionEvent, ...]:
        peak = self.peak
        if peak is None:
            if velocity <= threshold:
                return ()
            self.peak = InversionEvent("peak", stamp_ns, stamp_ns, velocity, angle, clipped)
            return (self.peak._replace(name="onset"),)
        if velocity > peak.velocity:
            peak = peak._replace(stamp_ns=stamp_ns, velocity=velocity)
        self.peak = peak._replace(
            detected_ns=stamp_ns, angle=max(angle, peak.angle), clipped=clipped or peak.clipped
        )
        return self.end() if velocity < _RELEASE * threshold else ()

    def end(self) -> tuple[InversionEvent, ...]:
        """Close the episode under way, if there is one."""
        peak, self.peak = self.peak, None
        return (peak,) if peak else ()
