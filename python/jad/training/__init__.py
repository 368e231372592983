"""DU-JAD in PyTorch, and its training. Nothing that detects imports this package."""
