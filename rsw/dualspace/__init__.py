"""The dual-space solver: arrays in, arrays out. `docs/method.md` derives what it computes.

Axes always come in this order, with those that do not apply left out:

    contour, node, side, state, point

`contour` is one of the two staggered contours, `node` a Laplace node q, `side` the upper barrier
(0) or the mirrored lower one (1), and `point` a frequency on the contour.
"""
