"""Files in and out: job files, and results as CSV, JSON or netCDF."""
