"""What the nodes read from and write to their topics."""
