"""Reading and writing files: netCDF results, provenance, text and tables."""
