"""Keeping apart the scratch files of simulations that run at the same time.

Evaluators start in the user's own folder, where most simulators do no harm to each other. Each
checks before it hands in a result whether another may have used the same file (`clashes`), from
what the kernel saw (`activity`) and what Python was asked to do (`ledger`). After a clash the
supervisor starts them again, each in a `view` of its own, or else one at a time (`sharing`).
"""
