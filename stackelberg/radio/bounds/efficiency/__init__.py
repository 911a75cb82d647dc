"""The bounds for the paper's game, which rest on the lemmas of docs/proof.md."""
