"""From the Laplace transform back to a value in time, with its error."""
