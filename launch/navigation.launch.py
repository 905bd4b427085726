"""Inertial navigation from an MPU6050. Position fixes come from your receiver, on `fix`."""

from launch import LaunchDescription

from imu_suite._launch import live


def generate_launch_description() -> LaunchDescription:
    return live("navigation")
