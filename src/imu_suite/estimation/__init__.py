"""The maths, one estimator a module: no ROS, no I/O, no clock."""
