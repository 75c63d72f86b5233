"""The ask/tell base, variation, and the algorithms. Import each from its module."""
