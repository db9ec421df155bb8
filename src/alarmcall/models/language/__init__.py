"""The language of equations: its grammar, its functions and its meaning in SymPy."""
