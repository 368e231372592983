"""The detectors, one a file, and the steps that they share."""
