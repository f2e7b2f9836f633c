"""What all tasks share: checking their keywords, batches, and the choice of device."""
