"""The parameters and topics of mpu6050_node."""

from dataclasses import dataclass

from imu_suite.devices._emulation import EmulationSettings
from imu_suite.devices.mpu6050_settings import Mpu6050Settings
from imu_suite.interfaces.declaration import Delivery, Interface, Output
from imu_suite.interfaces.rest_service import CALIBRATE_SERVICE, RestServiceSettings


@dataclass(frozen=True)
class Mpu6050Parameters(Mpu6050Settings, EmulationSettings, RestServiceSettings):
    pass


IMU = Output("imu/data_raw", "sensor_msgs/Imu", "Acceleration and angular rate, calibrated")
TEMPERATURE = Output(
    "imu/temperature",
    "sensor_msgs/Temperature",
    "The die's temperature in °C, once for each read of the chip",
    delivery=Delivery.SIDE,
)

INTERFACE = Interface(
    "mpu6050_node",
    "Read an MPU6050, or one of its relatives, over I2C.",
    Mpu6050Parameters,
    outputs=(IMU, TEMPERATURE),
    services=CALIBRATE_SERVICE,
)
