"""Timing of detectors and flowgraphs, and the plain pipeline that they are timed against."""
