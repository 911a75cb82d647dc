"""A compiled search for small games on whole numbers alone, whose every step is checked in its own arithmetic."""
