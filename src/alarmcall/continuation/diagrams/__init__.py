"""Diagrams in one parameter: branches, special points, cycles and the audit."""
