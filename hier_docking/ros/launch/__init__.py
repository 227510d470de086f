"""Which nodes run with which parameters, and starting them."""
