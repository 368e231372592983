"""The emulator: scenarios, the propagation model and channel banks."""
