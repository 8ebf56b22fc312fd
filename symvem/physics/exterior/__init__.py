"""Empty space beyond the open sides of a mesh."""
