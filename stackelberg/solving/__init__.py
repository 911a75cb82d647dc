"""Choose the kind of game, run a method, and score what it proposes with the one shared check."""
