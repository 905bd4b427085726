"""The imu-suite command. Private as Python: its interface is flags and columns."""
