"""Motions with known truth, and sensor errors."""
