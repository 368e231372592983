"""What a frame is: its format, its pilots, its symbols, and what a detector finds in it."""
