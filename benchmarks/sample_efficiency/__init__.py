"""How much front each tool gets for a simulation. See `__main__` for the command."""
