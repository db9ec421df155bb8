"""The runs that tipping orders: prey held at a density, and prey let go."""
