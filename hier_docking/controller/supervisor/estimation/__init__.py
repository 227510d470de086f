"""From raw measurements to a state that the law may use."""
