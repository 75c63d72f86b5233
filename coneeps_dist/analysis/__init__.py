"""What a run's results say beyond their front. It needs no simulator, file or search."""
