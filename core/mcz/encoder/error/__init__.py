"""How far quantised channels are from the source, and which channels are to blame."""
