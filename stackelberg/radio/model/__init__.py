"""The femtocell game: networks, scenarios, utilities, and the problem that solvers are given."""
