"""Time schemes, their stages, and the choice of steps."""
