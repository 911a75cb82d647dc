"""Formulas that users write: read, checked, evaluated and differentiated, but never executed."""
