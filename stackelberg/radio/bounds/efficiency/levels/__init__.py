"""The proofs for power levels. docs/proofs/femtocells.md has the argument."""
