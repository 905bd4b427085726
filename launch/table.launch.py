"""A satellite model on an air-bearing table: MPU6050, attitude and tilt limit."""

from launch import LaunchDescription

from imu_suite._launch import live


def generate_launch_description() -> LaunchDescription:
    return live("table")
