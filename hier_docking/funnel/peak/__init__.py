"""The default funnel: gains tuned for the peak-to-peak bound of docs/proof.md."""
