"""A tighter and slower bound: a model on grids, whose pairs are made to agree around triangles."""
