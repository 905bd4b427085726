"""The attitude estimator's settings, and what follows from them."""

from dataclasses import dataclass
from math import pi, radians

from imu_suite.estimation._attitude.terms import Tuning
from imu_suite.estimation._quaternion import IDENTITY, from_euler, multiply
from imu_suite.estimation.gate import GateSettings
from imu_suite.sample import Quaternion
from imu_suite.settings import setting

# How far off the gyro is taken to be before anything is known.
_BIAS_SIGMA = radians(0.5)
_UPSIDE_DOWN: Quaternion = (0.0, 1.0, 0.0, 0.0)


def _mag_bias(axis: str) -> float:
    return setting(0.0, f"Hard-iron offset, subtracted from the field's {axis}", unit="T")


@dataclass(frozen=True)
class AttitudeSettings(GateSettings):
    """The names that imu_filter_madgwick has keep their meaning."""

    filter: str = setting(
        "madgwick",
        "madgwick is the cheaper; kalman is more accurate and reports its covariance",
        choices=("madgwick", "kalman"),
        live=False,
    )
    gain: float = setting(
        0.1,
        "Madgwick's β: tilt is corrected at up to twice this rate; 0 uses the gyro alone",
        unit="rad/s",
        minimum=0.0,
        maximum=100.0,
    )
    zeta: float = setting(
        0.0,
        "How fast the gyro bias may drift, beyond the little that is assumed",
        unit="rad/s²",
        minimum=-1.0,
        maximum=1.0,
    )
    gravity_time_constant: float = setting(
        2.5,
        "madgwick averages acceleration over this long; 0 takes each sample for gravity",
        unit="s",
        minimum=0.0,
        maximum=100.0,
    )
    max_gyro_bias: float = setting(
        0.44,
        "Largest bias that is learnt, on each axis; 0 learns none",
        unit="rad/s",
        minimum=0.0,
        maximum=2.0,
    )
    trust_first_rest: bool = setting(
        True, "Take the first steady rate for bias; switch off if the sensor may start out turning"
    )
    use_mag: bool = setting(False, "Correct yaw with the magnetometer", live=False)
    mag_bias_x: float = _mag_bias("x")
    mag_bias_y: float = _mag_bias("y")
    mag_bias_z: float = _mag_bias("z")
    world_frame: str = setting("enu", "Axes of the world", choices=("enu", "ned", "nwu"))
    yaw_offset: float = setting(0.0, "Added to yaw", unit="rad")
    declination: float = setting(0.0, "Subtracted from yaw", unit="rad")
    stateless: bool = setting(
        False, "Take attitude from each sample's acceleration and field alone, without the gyro"
    )
    remove_gravity_vector: bool = setting(False, "Subtract gravity from the output's acceleration")
    orientation_stddev: float = setting(
        0.0,
        "Reported on each axis; with 0, kalman reports its own and madgwick none",
        unit="rad",
        minimum=0.0,
        maximum=100.0,
    )


def tuning(settings: AttitudeSettings) -> Tuning:
    # A spring far quicker than a block is no spring, and its stiffness could overflow.
    time_constant = settings.gravity_time_constant and max(settings.gravity_time_constant, 1e-3)
    return Tuning(
        settings.gain,
        settings.zeta,
        time_constant,
        settings.max_gyro_bias,
        settings.trust_first_rest,
        settings.filter == "kalman",
    )


def bias_sigma(settings: AttitudeSettings) -> float:
    return min(_BIAS_SIGMA, settings.max_gyro_bias)


def world_turn(settings: AttitudeSettings, north: float | None) -> Quaternion:
    """From the level frame to the world. `north` is the turn to north-west-up, where known."""
    if north is not None and settings.world_frame == "enu":
        north += 0.5 * pi
    flip = _UPSIDE_DOWN if settings.world_frame == "ned" else IDENTITY
    offset = from_euler(0.0, 0.0, settings.yaw_offset - settings.declination)
    return multiply(offset, multiply(flip, from_euler(0.0, 0.0, north or 0.0)))
