"""From bytes to a `Motion`. With `model` and `format`, this is all that a player has to port."""
