"""A module beside the user's script. The workers have it only if it was sent to them."""

import time


def solve(x, y):
    time.sleep(1)
    return {"f": x, "g": 1 - x + y}
