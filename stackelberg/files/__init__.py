"""Scenarios, gain tables, units and results on disk."""
