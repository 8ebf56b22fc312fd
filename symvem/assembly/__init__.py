"""Global spaces, operators, interpolation and norms."""
