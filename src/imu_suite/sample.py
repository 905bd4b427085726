"""One IMU measurement, as every part of the package passes it around."""

from typing import Any, NamedTuple

__all__ = ["GRAVITY", "ImuSample", "Quaternion", "Vector"]

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""Hamilton, (w, x, y, z), turning the sensor's axes into the world's."""
Covariance = tuple[float, ...]
"""A 3x3 matrix by rows."""

GRAVITY = 9.80665
"""Standard gravity, m/s²."""
NS_PER_SECOND = 1_000_000_000
ZERO: Vector = (0.0, 0.0, 0.0)
UNKNOWN_COVARIANCE: Covariance = (0.0,) * 9
new_tuple: Any = tuple.__new__
"""Builds a NamedTuple from its class and fields, without the cost of a Python call."""


class ImuSample(NamedTuple):
    """A measurement in SI units and the sensor's axes (REP-145)."""

    stamp_ns: int
    """When it was measured. An integer, as a float cannot hold today's date to the nanosecond."""
    accel: Vector
    """Specific force, m/s²: +9.80665 on the upward axis at rest."""
    gyro: Vector
    """Angular rate, rad/s."""
    orientation: Quaternion | None = None
    mag: Vector | None = None
    """Magnetic field, T."""
    frame_id: str = "imu_link"
    accel_covariance: Covariance = UNKNOWN_COVARIANCE
    gyro_covariance: Covariance = UNKNOWN_COVARIANCE
    orientation_covariance: Covariance = UNKNOWN_COVARIANCE
    arrival_ns: int = 0
    """When it was received or recorded, or 0. Used only where the stamps are all zero."""
