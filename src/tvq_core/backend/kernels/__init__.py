"""Row functions, the memory layout that they work on, and the launchers that run them."""
