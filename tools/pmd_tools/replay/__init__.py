"""Running recordings and traces through the controller."""
