"""Periodic states, found without stepping through their periods."""
