"""SymPy to C through the templates; building, caching and loading with cffi."""
