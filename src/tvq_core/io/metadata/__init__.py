"""The languages in which files describe an image, each translated to and from a record."""
