"""A rocket: MPU6050 at ±16 g, attitude and flight events."""

from launch import LaunchDescription

from imu_suite._launch import live


def generate_launch_description() -> LaunchDescription:
    return live("rocket")
