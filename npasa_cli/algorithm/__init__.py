"""The paper, and only the paper: its section 2 and Algorithms 1 to 3."""
