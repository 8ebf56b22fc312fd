"""Linear solvers, time schemes and the simulation."""
