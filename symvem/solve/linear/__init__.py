"""Solvers for the nodal system. Each factorises a matrix once and then applies its inverse."""
