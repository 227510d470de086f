"""Logs in CSV: a topic's export, or a plain table."""
