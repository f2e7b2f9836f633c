"""The napari plugin. Programs use `tvq_core`; only `vectors.Gridded` is public, for copied code."""
