"""One attempt on a smooth model: Algorithm 3 from one start, watched and then judged."""
