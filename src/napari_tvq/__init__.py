"""The napari plugin. Programs use `tvq_core`; only `masks` and `vectors` serve copied code."""
