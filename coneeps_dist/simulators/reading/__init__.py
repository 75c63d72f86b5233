"""Taking a simulation's outputs from what its program wrote."""
