"""The methods that the paper compares, all behind one quantiser and one entropy coder."""
