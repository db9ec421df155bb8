"""Which factors matter: Morris's screening and Sobol's indices."""
