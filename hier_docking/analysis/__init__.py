"""Bags, metrics, reports and pictures."""
