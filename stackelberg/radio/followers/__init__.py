"""How the followers answer prices, and the check that they are at an equilibrium."""
