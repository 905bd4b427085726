"""The rclpy shells. Private as Python: their interface is topics and parameters."""
