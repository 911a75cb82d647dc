"""A game, its expressions and its units."""
