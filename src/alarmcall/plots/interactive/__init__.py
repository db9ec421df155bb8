"""Diagrams and regime maps for a browser, drawn by Bokeh from the printed figures' layers.

``scenes`` says what to draw as plain columns, and needs no Bokeh. ``canvas`` draws any scene.
"""
