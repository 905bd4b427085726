"""The parts of the inversion estimator and of its calibration."""
