"""Algorithms meeting environments."""
