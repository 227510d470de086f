"""From a scenario to peak funnels, and how much weather they can take."""
