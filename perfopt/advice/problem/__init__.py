"""The problem file, checked as far as it can be without its log. Start with problem.py."""

from perfopt.advice.problem.problem import Problem, problem_from, read_problem
from perfopt.advice.problem.yaml_text import in_yaml, list_in_yaml

__all__ = ["Problem", "in_yaml", "list_in_yaml", "problem_from", "read_problem"]
