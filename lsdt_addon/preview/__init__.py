"""The decoded take shown against the original, without a change to the user's data."""
