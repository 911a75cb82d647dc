"""The proof for one price. docs/proofs/femtocells.md has the argument."""
