"""Read, run and write: once, for the command, the widgets and folders."""
