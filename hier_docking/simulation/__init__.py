"""Plants, weather, sensors, closed loops and campaigns."""
