import os
import pty
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import xarray as xr
from problems import ROOT

from perfopt.study.reporting.console import closing_words

LOUD = """
import os, signal, sys
if "jobs" in sys.argv[0]:
    print("a word from the algorithm")
    if os.path.exists("fail"):
        os.kill(os.getpid(), signal.SIGKILL)
"""


def test_without_a_terminal_there_are_a_few_plain_lines(reference):
    lines = reference.output.splitlines()
    assert len(lines) < 40 and any(line.startswith("13 of 13 jobs done") for line in lines)
    assert "Select jobs" not in reference.output and "\x1b" not in reference.output


def test_the_default_run_closes_with_its_answers_in_a_dozen_lines(monkeypatch):
    monkeypatch.chdir(ROOT)  # whose results are committed
    lines = closing_words().splitlines()
    assert len(lines) < 12 and max(map(len, lines)) <= 100
    titles = re.findall(r"^## \[(.*)\]", (ROOT / "results/README.md").read_text(), re.MULTILINE)
    assert len(titles) >= 3
    assert [line.split(": ")[0] for line in lines[:-1] if line[0] != " "] == titles
    assert re.search(r"claims: \d+ of \d+ hold", lines[0]) and "results/README.md" in lines[-1]
    assert all(line.endswith(".") for line, after in pairwise(lines) if after[0] != " ")


@pytest.mark.parametrize(("findings", "whole"), [(1, True), (9, False)])
def test_long_answers_lose_whole_sentences(monkeypatch, tmp_path, findings, whole):
    verdict = "Against the best tuned baseline on each crowd, it is ahead on 3 and behind on 4. "
    section = f"## [Rows](rows.md)\n\n**my\\_own leads.** The first 5:\n\n{verdict * findings}\n\n"
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "results", "results", ignore=shutil.ignore_patterns("[!s]*"))
    Path("results/README.md").write_text(f"# Results\n\n{section * 4}See [more](summary.csv).\n")
    *lines, _ = closing_words().splitlines()
    text = " ".join(" ".join(lines).split())
    assert len(lines) <= 10 and text.count(f"Rows: my_own leads. {verdict.strip()}") == 4
    assert text.endswith("on 4.") and (text.count("Against") == 4 * findings) == whole


def test_a_terminal_gets_a_bar_that_names_what_is_running(finished):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        finished.command("--forcerun", "summarise"),
        cwd=finished.folder,
        env=finished.variables() | {"TERM": "xterm"},
        stdout=theirs,
        stderr=theirs,
    )
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        try:
            while chunk := terminal.read(4096):
                shown += chunk
        except OSError:  # Linux's way of saying that the other end has closed
            pass
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())
    assert process.wait() == 0
    assert re.search(r"0/2 \S+ summarise", text) and "2/2" in text and "jobs done" not in text


def test_a_killed_job_is_named_and_what_jobs_print_is_shown_once(finished):
    finished.append("perfopt/algorithms/spgd.py", LOUD)
    (flag := finished.folder / "fail").touch()
    output = finished.run("--quiet", "all", succeeds=False)
    assert "Failed: simulate line/spgd settle_steps=4" in output and "was killed" in output
    flag.unlink()
    assert finished.run("--until", "test").count("a word from the algorithm") == 1


def test_a_job_runs_without_its_server(finished, reference):
    path = next(finished.folder.glob("results/runs/mail/rgd/test-*.nc"))
    path.unlink()
    client = [sys.executable, "-IS", "perfopt/study/jobs/client.py", "no-such-socket"]
    finished.call([*client, "perfopt.study.jobs.test", path.stem[-20:]])
    assert finished.call([sys.executable, "-m", "perfopt.study.jobs", path.stem[-20:]]) == ""
    expected = xr.load_dataset(reference.folder / path.relative_to(finished.folder))
    xr.testing.assert_identical(xr.load_dataset(path), expected)


@pytest.mark.parametrize("module", [[], ["perfopt.jobs.test"]])
def test_a_job_is_repeated_by_the_released_command(finished, module):
    path = next(finished.folder.glob("results/runs/mail/rgd/test-*.nc"))
    before = xr.load_dataset(path)
    path.unlink()
    assert finished.call([sys.executable, "-m", "perfopt.jobs", *module, path.stem[-20:]]) == ""
    xr.testing.assert_identical(xr.load_dataset(path), before)


def test_the_docs_draw_the_real_rule_graph(fresh):
    two_rankings = {"real_spam": {"tune_by": ["final_loss", "regret"]}}  # to use every rule
    fresh.config = {"run": ["real_spam"], "experiments": two_rankings}
    graph = fresh.run("--rulegraph", "mermaid-js")
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", graph)}
    drawn = re.findall(r"(\w+) --> (\w+)", (ROOT / "docs/development.md").read_text())
    assert len(edges) > 10 and edges == set(drawn)
