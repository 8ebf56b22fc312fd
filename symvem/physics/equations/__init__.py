"""A user's own equations, in scalar fields."""
