"""The parts of the attitude estimator."""
