"""The femtocell game: its model, its followers, the bounds on it, and the methods that price it."""
