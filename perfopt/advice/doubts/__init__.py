"""Reasons to be less sure of the advice. doubts.py gathers them, with those of the other files."""

from perfopt.advice.doubts.doubts import find_doubts

__all__ = ["find_doubts"]
