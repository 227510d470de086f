"""Step 2: grids, reachable sets and games. It knows no ship."""
