"""A diagram in the browser that follows its sliders.

``page`` turns what the user does into ``tasks``, which a ``lane`` carries out in another process
through the public API. ``server`` serves the page, and ``explore`` starts and stops it all.
"""
