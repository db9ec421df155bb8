"""Phase portraits: the geometry of a model with one or two states."""
