"""Real discharge records: reading them, and fitting a river to them."""
