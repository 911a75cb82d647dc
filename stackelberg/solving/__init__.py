"""Run a method, and score what it proposes with the one shared check."""
