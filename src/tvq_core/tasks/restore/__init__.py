"""Tasks that restore an image."""
