"""The planner and the tracker as state machines, which the nodes and the simulation both run."""
