"""The turbo detector: `loop` is the method, and each other file one of its steps."""
