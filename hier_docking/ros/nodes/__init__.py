"""The nodes. They move messages; the decisions are made in hier_docking.controller."""
