"""What pooling gains, and where its intervals hold. `python -m benchmarks.pooling --help`."""
