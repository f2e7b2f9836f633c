"""The problem that is minimized, and its parts."""
