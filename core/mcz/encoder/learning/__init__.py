"""Learning spatial bases: for the takes of one file, or as a trained `Basis`."""
