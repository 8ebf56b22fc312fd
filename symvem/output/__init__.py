"""VTK series, histories, checkpoints and pictures."""
