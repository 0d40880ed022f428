"""What a link aims at, the load that it meets, and the price of delay that joins the two."""
