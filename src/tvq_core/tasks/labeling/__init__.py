"""Give each pixel one of some ordered labels, at the least cost plus total variation."""
