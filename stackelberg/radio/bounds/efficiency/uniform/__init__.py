"""The proof for one price. docs/proof.md has the argument."""
