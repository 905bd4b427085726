"""The parts of the navigator."""
