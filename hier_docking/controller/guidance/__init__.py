"""From the tables to a plan for the reference."""
