"""The statement of a sum-of-squares problem, which the solver and its check share."""
