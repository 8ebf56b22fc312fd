"""Convergence studies, property checks and the experiments of the paper."""
