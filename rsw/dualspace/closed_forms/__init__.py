"""What needs no integral equation: powers of the spot, Europeans, and Brownian chains."""
