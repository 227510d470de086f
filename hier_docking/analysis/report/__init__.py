"""What an analysis writes: the page, the figures and the tables."""
