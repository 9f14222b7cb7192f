"""Files in and out: jobs, sheets of quotes, saved fits, and results as CSV, JSON or netCDF."""
