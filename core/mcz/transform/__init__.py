"""The temporal and spatial transforms, and the learning of spatial bases."""
