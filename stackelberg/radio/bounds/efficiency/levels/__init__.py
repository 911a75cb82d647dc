"""The proofs for power levels. docs/proof.md has the argument."""
