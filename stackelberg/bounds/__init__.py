"""The global proof: contraction, bounds and search. docs/proof.md has the argument."""
