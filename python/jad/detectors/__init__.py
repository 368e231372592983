"""What all detectors have in common. Each has a folder of its own, and `steps` holds what they share."""
