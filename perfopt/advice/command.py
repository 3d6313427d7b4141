"""What `perfopt advise` does."""

import contextlib
import json
import sys
from pathlib import Path

from perfopt.advice.advice import advise
from perfopt.advice.json_report import as_json
from perfopt.advice.log import read_log
from perfopt.advice.problem import read_problem
from perfopt.advice.report import as_text
from perfopt.advice.starter import is_log, starter_text
from perfopt.errors import PerfoptError


def run(problem_file: Path, for_scripts: bool, page: Path | None, draws: bool) -> None:
    """Print the advice, and then draw its page, by default beside the problem file.

    Given a log in place of a problem file, print a problem file to start from.
    """
    if is_log(problem_file):
        if for_scripts:
            raise PerfoptError(f"{problem_file} is a log. Leave out --json to get a problem file.")
        print(starter_text(problem_file))
        return
    # What the user's loss prints must not end up in the JSON.
    prints_to_stderr = contextlib.redirect_stdout(sys.stderr)
    with prints_to_stderr:
        problem = read_problem(problem_file)
    page = page or problem_file.with_name(f"{problem_file.stem}-advice.png")
    if draws:
        from perfopt.advice.page import check_page_path, write_page  # Matplotlib is slow to load

        check_page_path(page, [problem_file, problem.log])
    with prints_to_stderr:
        advice = advise(problem, read_log(problem))
        report = json.dumps(as_json(advice), indent=1) if for_scripts else as_text(advice)
    print(report, flush=True)
    if draws:
        with prints_to_stderr:
            write_page(advice, page)
        if not for_scripts:
            print(f"\nThe page is {page}.")
