"""Samples to frames and back: OFDM, the beacon, synchronisation, and joining access points."""
