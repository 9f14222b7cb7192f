"""Questions that take several prices to answer."""
