"""The paper's kernels: a fast back end for linear media in the plane."""
