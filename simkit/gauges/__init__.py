"""Real discharge records: reading them as they come."""
