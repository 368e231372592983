"""Stand-in radios, under the real gr-uhd and gr-soapy. They serve the tests, and a rehearsal without hardware."""
