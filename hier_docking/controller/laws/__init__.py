"""The feedback laws, one for each funnel method."""
