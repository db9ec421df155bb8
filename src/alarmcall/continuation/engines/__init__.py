"""AUTO-07p and PyDSTool behind one protocol."""
