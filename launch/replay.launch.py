"""A bag or text log, played through the nodes of any other launch file."""

from launch import LaunchDescription

from imu_suite._launch import replay


def generate_launch_description() -> LaunchDescription:
    return replay()
