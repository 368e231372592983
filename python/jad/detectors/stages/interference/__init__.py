"""Interference as coloured noise. docs/interference.md has the method.

model         the covariance D + G Gᴴ, and the whitening that follows from it
estimator     its estimation from a residual, which AMP, turbo's rounds and DU-JAD share
factor        the strongest term of rank one in a residual
variation     the change of an interferer's channel within the frame
pilot_match   whether a waveform is that of users
dc_offset     whether the samples have a constant part
"""
