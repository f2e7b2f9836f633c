"""Named steps that take a camera's or a scanner's defects out of the data before solving."""
