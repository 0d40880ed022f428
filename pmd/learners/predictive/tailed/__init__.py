"""The planner for a radio with a tail."""
