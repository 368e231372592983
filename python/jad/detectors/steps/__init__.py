"""The steps that two or more detectors share."""
