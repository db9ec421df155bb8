"""Every branch of equilibria in a range: seeds, switching, special points and the audit."""
