"""Where the integrals run: a channel, the two contours in it, and the kernels between them."""
