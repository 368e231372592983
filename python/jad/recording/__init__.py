"""Captures in, SigMF out."""
