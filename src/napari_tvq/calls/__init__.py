"""Describe a widget's run, so that it can be copied as Python or repeated over a folder."""
