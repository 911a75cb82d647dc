"""The bounds for the paper's game, which rest on the lemmas of docs/proofs/femtocells.md."""
