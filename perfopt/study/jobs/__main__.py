import gc
import os
import sys
from importlib import import_module
from pathlib import Path

from perfopt.errors import PerfoptError
from perfopt.study.fingerprints import code_digest
from perfopt.study.job import Job
from perfopt.study.layout import BEGAN


def main(name: str) -> None:
    # Before NumPy loads: Snakemake gives a job one core, and threads would change the rounding.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    job = Job.stored(name)
    output = Path(job.output)
    if output.exists() and output.stat().st_mtime > BEGAN.stat().st_mtime:
        return  # its group is being retried, and this job had finished
    module = import_module(f"{__package__}.{'simulate' if job.rule == 'test' else job.rule}")
    gc.freeze()
    gc.enable()
    try:
        if "code" in job.spec and code_digest(map(Path, job.places["code"])) != job.spec["code"]:
            raise PerfoptError("the source changed after this run began. Run the workflow again.")
        module.run(job)
    except PerfoptError as error:
        sys.exit(f"perfopt: while making {output}: {error}")
    except OSError as error:
        sys.exit(
            f"perfopt: cannot write {output}: {error}. If the disk is full, make room and run "
            "again; finished jobs are kept."
        )
    except Exception as error:
        error.add_note(f"perfopt: this was raised while making {output}")
        raise


if __name__ == "__main__":
    gc.disable()  # collecting during imports and at exit is much of a short job's time
    main(sys.argv[1])
    gc.freeze()
