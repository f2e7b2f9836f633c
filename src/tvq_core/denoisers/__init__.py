"""What removes noise without minimizing an energy."""
