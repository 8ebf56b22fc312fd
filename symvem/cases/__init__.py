"""A case: its file, the parts that it asks for, and the mesh that it runs on."""
