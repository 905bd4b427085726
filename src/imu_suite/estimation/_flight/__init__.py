"""The parts of the flight tracker."""
