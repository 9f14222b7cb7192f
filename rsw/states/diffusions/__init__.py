"""Models that a diffusion drives: the factors, their grids, and the chains on those grids."""
