"""Two methods that work in log-spot: simulation, and Carr's randomization.

They check the dual-space solver, so they share only the models and the contracts with it.
"""
