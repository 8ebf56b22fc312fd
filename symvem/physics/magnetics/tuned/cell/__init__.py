"""What induction computes on one cell, derived in SymPy."""
