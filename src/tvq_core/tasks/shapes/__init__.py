"""Find which point of one closed surface went where on another."""
