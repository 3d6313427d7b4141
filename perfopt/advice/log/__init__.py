"""From a table and its problem file to a `DecisionLog`: an entry for each step of each group.

log_file.py takes the rows through selection, roles, short_rows, values, groups, several_logs,
date_column and idle_rows. log.py then lays them out on their timeline.
"""

from perfopt.advice.log.log import DecisionLog, read_log

__all__ = ["DecisionLog", "read_log"]
