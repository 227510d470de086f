"""The convex funnel: a search picks the gains, and a semidefinite program the storage."""
