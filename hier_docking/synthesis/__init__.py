"""The two steps joined, for a ship in a harbour."""
