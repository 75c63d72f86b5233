"""Noisy problems: estimates of each design's means, a front of those, and what to repeat."""
