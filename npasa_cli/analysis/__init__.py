"""Questions about an answer: does it hold, why is there none, is there a better one."""
