"""A Pyomo model read as a game, and its units."""
