"""An MPU6050 and its attitude, on imu/data."""

from launch import LaunchDescription

from imu_suite._launch import live


def generate_launch_description() -> LaunchDescription:
    return live("imu")
