"""The parameters and topics of serial_imu_node."""

from dataclasses import dataclass

from imu_suite.devices._serial.settings import SerialSettings
from imu_suite.interfaces.declaration import Interface, Output
from imu_suite.interfaces.rest_service import CALIBRATE_SERVICE, RestServiceSettings


@dataclass(frozen=True)
class SerialImuParameters(SerialSettings, RestServiceSettings):
    pass


IMU = Output("imu/data_raw", "sensor_msgs/Imu", "Acceleration and angular rate, calibrated")

INTERFACE = Interface(
    "serial_imu_node",
    "Read an IMU behind an ESP32 or Arduino, as text on a serial port.",
    SerialImuParameters,
    outputs=(IMU,),
    services=CALIBRATE_SERVICE,
)
