"""An individual-based model's own bifurcation diagram, from the growth of prey that are held.

``tipping.py`` tells the whole method in order. ``runs/`` is what a worker does.
"""
