"""The settings of the flight tracker."""

from dataclasses import dataclass

from imu_suite.errors import UserError
from imu_suite.estimation.gate import GateSettings
from imu_suite.settings import setting


@dataclass(frozen=True)
class FlightSettings(GateSettings):
    """What counts as a launch, a burnout and a landing."""

    launch_threshold_g: float = setting(
        2.0, "Launch is a total acceleration over this", unit="g", above=1.0, maximum=100.0
    )
    launch_time: float = setting(
        0.1, "How long launch_threshold_g must be exceeded", unit="s", minimum=0.0, maximum=5.0
    )
    burnout_threshold_g: float = setting(
        0.5, "Burnout is an acceleration along the nose under this", unit="g", minimum=-10.0
    )
    burnout_time: float = setting(
        0.1, "How long it must stay under burnout_threshold_g", unit="s", minimum=0.0, maximum=5.0
    )
    min_speed: float = setting(
        15.0, "A launch that never climbs this fast is cancelled", unit="m/s", minimum=0.0
    )
    landing_time: float = setting(
        2.0,
        "How long the rocket must lie still to have landed",
        unit="s",
        minimum=0.5,
        maximum=15.0,
    )
    clip_accel_g: float = setting(
        0.0, "The accelerometer's range; 0 recognises clipping from the data", unit="g", minimum=0.0
    )
    clip_gyro_dps: float = setting(
        0.0, "The gyro's range; 0 recognises clipping from the data", unit="°/s", minimum=0.0
    )

    def _check(self) -> None:
        super()._check()
        if self.burnout_threshold_g >= self.launch_threshold_g:
            raise UserError("burnout_threshold_g must be under launch_threshold_g")
        if 0.0 < self.clip_accel_g < self.launch_threshold_g:
            raise UserError(
                "clip_accel_g is under launch_threshold_g, so no launch would be seen: "
                "choose a wider range"
            )
