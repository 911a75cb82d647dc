"""The proof for per-user prices. docs/proof.md has the argument."""
