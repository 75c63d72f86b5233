"""Everything that touches Ray: start-up, the archive actor, the evaluators and their supervisor."""
