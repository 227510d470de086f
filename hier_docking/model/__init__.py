"""What the problem is: vessel, harbour and scenario. No solver lives here."""
