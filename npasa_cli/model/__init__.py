"""Problems, their standard form, and results."""
