"""The femtocell game: networks, payoffs, followers and the equilibrium check."""
