"""Skeletons and motions in memory: what readers make and the codec takes."""
