"""Local solves: the game as a bilevel Pyomo model, in IPOPT."""
