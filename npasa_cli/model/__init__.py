"""Problems, options and results."""
