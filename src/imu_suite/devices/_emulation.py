"""The emulator as the node and the doctor offer it: one chip, chosen by settings."""

from dataclasses import dataclass

from imu_suite.devices._emulated_sensors import Signal
from imu_suite.devices.clock import Clock
from imu_suite.devices.emulated_bus import EmulatedBus, EmulatedPin
from imu_suite.devices.emulated_chip import EmulatedChip
from imu_suite.devices.emulated_signals import RecordingSignal, motion_signal
from imu_suite.devices.mpu6050_settings import Mpu6050Settings
from imu_suite.errors import UserError, Warn
from imu_suite.sample import NS_PER_SECOND
from imu_suite.settings import Settings, setting
from imu_suite.simulation.scenarios import MOTIONS, motion_named
from imu_suite.simulation.sensor_errors import NOISE_ONLY, typical_errors


@dataclass(frozen=True)
class EmulationSettings(Settings):
    emulate: bool = setting(False, "Drive an emulated chip in place of the I2C bus", live=False)
    emulate_motion: str = setting(
        "wobble", "Motion of the emulated chip", choices=MOTIONS, live=False
    )
    emulate_recording: str = setting("", "A log or bag to play in place of the motion", live=False)
    emulate_epoch: float = setting(
        0.0,
        "Unix time at which the motion or recording begins; 0 is when the node starts",
        unit="s",
        minimum=0,
        maximum=2**32,
        live=False,
    )
    emulate_offsets: bool = setting(
        True, "Give the emulated chip offsets as well as noise", live=False
    )
    emulate_chip_id: int = setting(
        0x68, "WHO_AM_I of the emulated chip, to try a relative", minimum=0, maximum=255, live=False
    )


def emulate(
    settings: EmulationSettings, driver: Mpu6050Settings, clock: Clock, warn: Warn
) -> tuple[EmulatedBus, EmulatedPin | None]:
    """Return a bus with a chip at the driver's address, and its pin if the driver watches one."""
    signal = _signal(settings, warn)
    start = None
    if settings.emulate_epoch:
        start = settings.emulate_epoch - clock.unix_offset_ns() / NS_PER_SECOND
    # Seeded by the address, so that two chips on one bus differ, and each is the same every run.
    chip = EmulatedChip(
        clock,
        signal,
        errors=typical_errors(driver.address) if settings.emulate_offsets else NOISE_ONLY,
        chip_id=settings.emulate_chip_id,
        start=start,
        seed=driver.address,
    )
    bus = EmulatedBus(clock, {driver.address: chip}, timed=False)
    return bus, EmulatedPin(chip, clock) if driver.data_ready_line >= 0 else None


def _signal(settings: EmulationSettings, warn: Warn) -> Signal:
    if not settings.emulate_recording:
        return motion_signal(motion_named(settings.emulate_motion))
    try:
        # Imported late: a node on a robot does not need what reads recordings.
        from imu_suite.recordings.reader import open_recording

        return RecordingSignal(open_recording(settings.emulate_recording, warn=warn))
    except UserError as error:
        hint = " (give that to `imu-suite convert`, and play its output)" * (" --" in str(error))
        raise UserError(f"emulate_recording: {error}{hint}") from None
    except ModuleNotFoundError as error:
        raise UserError(f"emulate_recording needs the Python package {error.name}") from None
