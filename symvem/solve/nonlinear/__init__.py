"""Newton's method, and the steady and consistent states that it finds."""
