"""Means, spreads and differences between settings."""
