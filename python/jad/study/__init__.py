"""Sweeps of detectors over settings, their result files and their plots."""
