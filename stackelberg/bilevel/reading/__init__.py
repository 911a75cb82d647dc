"""A Pyomo model, read as a game."""
