"""Comparisons, sweeps, reports and the figures of the paper."""
