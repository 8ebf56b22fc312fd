"""The nodal space from mesh to mesh: recover its gradients, and transfer its fields."""
