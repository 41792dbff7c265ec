"""Problems that wrap a problem, and can undo themselves."""
