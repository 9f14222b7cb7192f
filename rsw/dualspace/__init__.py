"""The dual-space solver: arrays in, arrays out. `docs/method.md` derives what it computes.

Axes always come in this order, with those that do not apply left out:

    contour, node, side, state, point

A *wave* is what a strike or a barrier adds to the value on one side of its level, and its *density*
is its Fourier transform times the contour's step. `i_xi` is i times a frequency. `contour` is one
of the two staggered contours, `node` a Laplace node q, `side` the upper barrier (0) or the mirrored
lower one (1), and `point` a frequency on the contour.
"""

import numpy as np

# glibc hands large freed blocks back to the system, and faulting them in again took a third of a
# one-state price. It keeps any block smaller than one that has been freed, so free a large one.
np.empty(30_000_000, np.uint8)
