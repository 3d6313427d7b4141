"""Given only a log, write a problem file to start from.

survey.py finds the dates and groups, guess.py the other roles, and starter.py writes them down.
"""

from perfopt.advice.starter.column_names import Sense, sense_of, without_logarithm
from perfopt.advice.starter.starter import is_log, starter_text
from perfopt.advice.starter.twins import are_twins

__all__ = ["Sense", "are_twins", "is_log", "sense_of", "starter_text", "without_logarithm"]
