"""One dock widget a file, and the controls that they share."""
