"""Speed and accuracy measurements. `python -m benchmarks` prints the speed table."""
