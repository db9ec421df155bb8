"""Every equilibrium at given parameters: by elimination, or by a search."""
