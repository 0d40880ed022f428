"""The default learner: it forecasts traffic, and plans over all its recent experience."""
