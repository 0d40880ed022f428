"""The HTML report. Only `page` and `plots` need the lab extra."""
