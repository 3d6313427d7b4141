"""Whether a result is current: receipts, the traces in them, and the means of taking a trace.

Taking a trace patches the standard library (`watch.py`, `named_files.py`, `bytecode.py`,
`child/`), which makes this the likeliest package to break on a new Python. So the rest of perfopt
may import only the names below, and the import linter holds it to that.
"""

from perfopt.study.provenance.bytecode import distrust_bytecode
from perfopt.study.provenance.children import hide_working_folder
from perfopt.study.provenance.receipts import (
    changed_meanwhile,
    due_jobs,
    is_current,
    lost_receipts,
    refuse_mixed_results,
    trace_name,
    void_receipt,
    what_changed,
)
from perfopt.study.provenance.recording import (
    expect_as_planned,
    follow_files,
    follow_simulation,
    follow_sources,
    library_versions,
    loading_our_own,
    run_with_receipt,
)

__all__ = [  # noqa: RUF022
    # Which results are stale.
    "what_changed",
    "is_current",
    "due_jobs",
    "lost_receipts",
    "void_receipt",
    "trace_name",
    "refuse_mixed_results",
    "changed_meanwhile",
    # Before a run.
    "distrust_bytecode",
    "hide_working_folder",
    # In a job, in this order.
    "follow_sources",
    "run_with_receipt",
    "follow_files",
    "follow_simulation",
    "loading_our_own",
    "expect_as_planned",
    "library_versions",
]
