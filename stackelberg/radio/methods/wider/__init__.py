"""IPOPT and the bounds, for wider games."""
