"""A vessel's model from a recorded manoeuvre."""
