"""The napari plugin. It has no public names: programs use `tvq_core`."""
