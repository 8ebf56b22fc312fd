"""Solvers for any system of equations: linear, nonlinear, in time and in frequency."""
