"""Power levels."""
