"""What to try after a stall."""
