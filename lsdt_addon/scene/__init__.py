"""What is there: actors, what follows them, their actions, and temporary changes to them."""
