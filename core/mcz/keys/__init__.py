"""Key reduction: few Bezier keys for dense curves, with the error bounded in the world."""
