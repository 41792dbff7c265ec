"""What a run shows: the log, JSON, JUnit and plots."""
