"""Show what a task returns: as layers over their source, as a preview, or lazily."""
