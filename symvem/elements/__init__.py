"""The local operators, derived in SymPy from their definitions."""
