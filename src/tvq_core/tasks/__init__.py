"""What each task measures, checks and returns."""
