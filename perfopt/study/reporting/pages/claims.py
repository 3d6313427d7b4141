"""results/claims.md."""

from perfopt.study.reporting.claims import judged_claims
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.tables import Block, Bold, LinkedCell, PaperTable

CRITERIA = """\
The criteria are fixed. *Near-optimal* is within 10% of OPT, *finds the optimum* is within 5%, and
*ahead* (likewise a gain or a loss) is by more than two standard errors of the paired difference.
*Faster* compares the deployments made before a run stays within 5% of OPT. k is `settle_steps`."""


def claims_blocks(experiments: list[ExperimentResults], linked: bool = True) -> list[Block]:
    rows = []
    for claim, judgement in judged_claims(experiments):
        link = LinkedCell(claim.section, f"experiments/{claim.experiment}.md")
        section, verdict = link if linked else claim.section, Bold(judgement.verdict)
        rows.append((section, claim.text, judgement.on_tuning, judgement.on_fresh, verdict))
    header = ("Section", "Claim", "Tuning seeds", "Fresh seeds", "Verdict")
    if not rows:
        return ["# The paper's claims", "This config runs none of the paper's experiments."]
    return ["# The paper's claims", CRITERIA, PaperTable(header, rows)]
