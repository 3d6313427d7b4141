"""Given only a log, write a problem file to start from.

survey.py finds the dates and groups, guess.py the other roles, and starter.py writes them down.
"""

from perfopt.advice.starter.column_names import Sense, sense_of
from perfopt.advice.starter.starter import is_log, starter_text

__all__ = ["Sense", "is_log", "sense_of", "starter_text"]
