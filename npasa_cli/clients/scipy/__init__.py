"""`minimize`: functions in SciPy's forms as a `Problem`, with the derivatives that they lack."""
