"""The planner for a radio that measures its gain in every slot."""
