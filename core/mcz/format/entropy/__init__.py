"""Integers to bytes and back. Everything here is exact, so it decodes alike everywhere."""
