"""A `Shot` to bytes. Its actors become the joints and curves of ordinary files, its members."""
