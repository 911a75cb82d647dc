"""The proof for per-user prices. docs/proofs/femtocells.md has the argument."""
