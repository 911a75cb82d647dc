"""What every folder may use: the clock, errors, limits, rounding margins and the kernel cache."""
