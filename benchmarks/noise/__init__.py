"""How honest and how good a front is when the simulator is noisy."""
