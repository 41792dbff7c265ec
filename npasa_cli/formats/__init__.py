"""The files that npasa reads and writes."""
