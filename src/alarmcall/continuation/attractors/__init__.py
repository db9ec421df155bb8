"""The one place that says where a trajectory ends up.

``fates`` follows one start to its end, and ``census`` follows many. ``rest``, ``shooting`` and
``irregular`` each recognise some kinds of end, from the laps that ``flow`` integrates.
"""
