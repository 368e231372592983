"""Bytes to bits and back: the CRC, the convolutional codes, and each user's interleaver and scrambler."""
