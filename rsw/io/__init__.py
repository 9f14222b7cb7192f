"""Files in and out: jobs, sheets of quotes and of trades, saved fits, and results."""
