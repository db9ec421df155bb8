"""Trajectories, events, coloured noise, phase portraits and basins."""
