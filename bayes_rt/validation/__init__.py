"""Supervisory tests and calibration, on plain arrays."""
