"""How a search for the bound and local solves work together."""
