"""From samples to the packets and the gain of each slot."""
