"""The search in SINR, for S-shaped utilities, limits at silence, kinks and max-min objectives."""
