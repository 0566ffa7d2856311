"""Calibration of the measurement system."""
