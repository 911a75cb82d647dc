"""Continuous powers: followers, check, Pyomo model and proofs."""
