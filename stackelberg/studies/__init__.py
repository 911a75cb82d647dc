"""Comparisons, and studies over many networks: their plan, workers and journal."""
