"""What holds between links: none may harm another by failing, by learning, or by staying."""
