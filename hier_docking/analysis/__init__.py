"""From a bag to metrics, a verdict, a report and pictures."""
