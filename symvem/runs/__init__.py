"""A case on a mesh, from its set-up to its last step."""
