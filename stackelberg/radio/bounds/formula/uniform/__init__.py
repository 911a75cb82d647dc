"""One price for all."""
