"""Equilibria, bifurcation diagrams, regime maps and cycles."""
