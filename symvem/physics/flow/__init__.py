"""Incompressible, viscous flow, in a stream function and the vorticity."""
