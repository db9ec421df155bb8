"""Curves fitted to data: broken lines, polynomials, loess and functional responses."""
