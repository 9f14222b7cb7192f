"""The integral equations at each Laplace node, and the iterations that solve them."""
