"""Step 1: storage functions and laws that bound the tracking error."""
