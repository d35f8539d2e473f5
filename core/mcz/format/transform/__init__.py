"""The temporal transform within clips, and the spatial one across channels."""
