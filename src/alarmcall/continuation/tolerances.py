"""The tolerances that several parts of this wing share. Any other is named at the top of its file.

None is in a model's units, so a change of units changes no conclusion. A distance is in a chart's
units, in which 1e-7 is about that share of a density. A residual or a singular value is relative
to the terms that were summed to make it.
"""

# ---- Rounding

# What a few hundred operations on doubles can lose. A relative value below it is zero.
ROUNDING = 1e-13
# A root's residuals are below this: a hundred times the rounding of one operation.
RESIDUAL = 2e-14
# Keeps a divisor from zero, and changes no number that has a meaning.
TINY = 1e-300

# ---- Distances

# Points closer than this are the same point. Where curves cross, Newton's method finds a point
# only to the square root of the rounding error, which is a little less.
SAME = 1e-7
# A coordinate that changes by less than this is constant, or still on an edge.
FLAT = 1e-12
# A point that is known this well is as good as exact, so other grounds choose between two such.
SHARP = 1e-11
# A species this near to zero is absent: ten times SAME, so that no copy of such a point passes.
ABSENT = 1e-6
# Rounding scatters the copies of a multiple root, but no further than this. Between two such
# copies the equations hold, where two true roots have a ridge between them.
SCATTER = 1e-3
# The share of the way at which to look for that ridge. A third root often lies at one half.
OFF_CENTRE = 0.382

# ---- Singular values

# A matrix is singular at a point that was located as such, to about SHARP.
SINGULAR = 1e-10
# A root may not be isolated. This is wider, since such a root is itself less exact.
NEARLY_SINGULAR = 1e-9
