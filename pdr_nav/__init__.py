"""Pedestrian dead reckoning from a body-worn IMU."""

__version__ = "0.1.0"
