"""Power levels: followers, learning, check, Pyomo model and proofs."""
