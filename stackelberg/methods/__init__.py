"""Pricing methods, one a file. Each has `propose(scenario, options)`; none scores itself."""
