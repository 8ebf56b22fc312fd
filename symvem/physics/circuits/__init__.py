"""Conductors and coils that are fed with a current or a voltage."""
