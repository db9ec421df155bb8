"""Conserved totals: finding them in the equations, and holding each at its value."""
