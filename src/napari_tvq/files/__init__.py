"""The readers and the writers that the manifest offers to napari."""
