"""Meshes that adapt: choose the cells to split and to join, from an estimate of the error."""
