"""Key reduction: few keys for dense curves, with the error bounded in the world."""
