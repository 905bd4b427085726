"""Ankle inversion, from an MPU6050 on the leg (0x68) and another on the foot (0x69)."""

from launch import LaunchDescription

from imu_suite._launch import live


def generate_launch_description() -> LaunchDescription:
    return live("ankle")
