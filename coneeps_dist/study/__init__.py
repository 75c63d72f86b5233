"""The run folder: its log, its checkpoints, and the `Study` that writes them."""
