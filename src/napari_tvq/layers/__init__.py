"""What a layer holds and what is known of it, as a task's arguments."""
