"""The single-level model, and what is added to it."""
