"""The local search, with IPOPT."""
