"""What is measured of a run, before it is judged."""
