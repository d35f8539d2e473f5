"""Choosing the steps and integers that keep the bound in few bits."""
