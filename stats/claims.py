"""Write the page that sets each claim of the two papers beside what the cubes give."""

import inspect
from collections import Counter

import _claims_2022
import _claims_2023
import _claims_2023_gains
from _study import MissingCube, output
from _verdicts import RESAMPLES, TOLERANCE

PAPERS = {
    "Tóth & Csöppü 2022": _claims_2022.PARTS,
    "Tóth et al. 2023": {
        _claims_2023.scenarios: ["toth2023_fig2"],
        _claims_2023.responses: ["toth2023_fig3"],
        _claims_2023_gains.thresholds: ["toth2023_fig4_group_living", "toth2023_fig4_non_grouping"],
        _claims_2023_gains.density: ["toth2023_fig5"],
        _claims_2023_gains.false_alarms: ["toth2023_fig6"],
        _claims_2023.supplement: [f"toth2023_figS{number}" for number in range(1, 7)],
    },
}

CAPTIONS = {
    "toth2022_fig3": "Fig. 3. Prey through time in four scenarios, and the Morris screening.",
    "toth2022_fig4": "Fig. 4. Mortality against the number of predators, with quadratic fits.",
    "toth2022_fig5": "Fig. 5. Prey against p_isi, with LOESS trends. Dark boxes have a cost.",
    "toth2022_fig6": "Fig. 6. Four measures of each run's network and of its rewiring.",
    "toth2023_fig2": "Fig. 2. Both kinds of prey in four scenarios, at three values of K.",
    "toth2023_fig3": "Fig. 3. Prey killed against prey present, with the fitted responses.",
    "toth2023_fig4_group_living": "Fig. 4, group-living prey against p_isi, with LOESS trends. "
    "Predation pressure rises downward, and the cost to the right.",
    "toth2023_fig4_non_grouping": "Fig. 4, the same for non-grouping prey.",
    "toth2023_fig5": "Fig. 5. The gain from p_isi 0.5 against K, with polynomial fits and their "
    "95% bands. Predation pressure is high below, and hiding is costly on the right.",
    "toth2023_fig6": "Fig. 6. That gain against the rate of false alarms, laid out as Fig. 5.",
    "toth2023_figS1": "Fig. S1. Lone prey and group size against m.",
    "toth2023_figS2": "Fig. S2. Prey without predators against K.",
    "toth2023_figS3": "Fig. S3. Predators against their fecundity.",
    "toth2023_figS4": "Fig. S4. Prey when prey or predators act first.",
    "toth2023_figS5": "Fig. S5. Prey through time in four scenarios.",
    "toth2023_figS6": "Fig. S6. Prey against m in four scenarios.",
}

OPENING = f"""\
<!-- Written by stats/claims.py. To refresh it: make stats && python stats/_publish.py -->
# The two Tóth papers, recomputed

This page sets the quantitative claims of Tóth & Csöppü (2022, Behav Ecol Sociobiol 76:110) and
Tóth et al. (2023, J Theor Biol, doi:10.1016/j.jtbi.2023.111626) beside the values that the cubes in
`datasets/` give. The models were written from the papers' texts, without the authors' code or
supplements. `make stats` writes this page, the figures and the tables of fits into `figures/`.

{{tally}}

The rows are not independent and differ in weight, so the tally is only a guide. The means in
[the page on the models](individual-based.md) come from other runs, and differ by sampling error.

The rows use [the models' parameters](individual-based.md#entities-state-variables-and-scales).
p_detect is the chance that a prey detects a predator, p_isi that it copies an alarm, and p_random
that it takes fright for no reason. K sets how many prey the land can hold, and m how large a group
may grow. "Pressure" is the predators' fecundity, and "a cost" means that alarmed prey breed less.

## How a claim is judged

- Our values have 95% intervals in brackets: the [method's own](statistics.md) for a fit, Wilson's
  for extinctions, and otherwise the percentiles of {RESAMPLES:,} resamples of the runs. Extinct
  runs are left out, as in the papers, except from the Morris screening.
- A number is **reproduced** if ours is within {TOLERANCE:.0%} of it, or if sampling error and
  rounding explain the gap. For that we widen our interval by √2, since the paper's runs had a
  sampling error too.
- A direction, such as "prey rise", is reproduced if the interval lies on the claimed side of 0 in
  every setting that the claim covers.
  "From … to …" gives the least and the greatest of those settings. A published bound or range is
  reproduced if our interval reaches it.
- A direction is **not reproduced** if an interval lies wholly on the wrong side. It is
  **inconclusive** if an interval holds 0, so that our runs cannot tell. A claim is also
  inconclusive if its answer changes from sample to sample, or if it rests on such a claim. This
  verdict was added after the results had been seen.
- Where a paper gives only words, the test of them is ours, and the row states it.
- **Used for calibration** marks the values on which the models' open rules were chosen, and those
  that follow from them. They are no test of the models, whether they agree or not.
- **†** marks a row whose test was changed or added after its result had been seen, and the remark
  says how. Such a row is weaker evidence, since a miss was more likely to get a second look.

No rule of the models was changed to mend a miss on this page. About a hundred other readings of the
papers were tried, and none did clearly better on claims that were kept back from the choice. Those
trials are not stored here. The misses of group-living prey at K 500 stay unexplained.
"""


def table(claims):
    rows = [["Claim", "Published", "Ours", "Verdict", "Remark"], ["---"] * 5]
    for claim in claims:
        mark, change = (" †", f"† {claim.changed}") if claim.changed else ("", "")
        remark = f"{claim.remark} {change}".strip()
        rows.append([claim.statement, claim.published, claim.ours, claim.verdict + mark, remark])
    width = 5 if any(row[4] for row in rows[2:]) else 4
    return "\n".join(f"| {' | '.join(row[:width])} |" for row in rows)


def tally_row(paper, claims):
    tested = Counter(claim.outcome for claim in claims if not claim.calibrated)
    fitted = [claim for claim in claims if claim.calibrated]
    counts = [tested[outcome] for outcome in ("reproduced", "inconclusive", "not reproduced")]
    counts.append(f"{len(fitted)} ({sum(not claim.holds for claim in fitted)})")
    counts.append(sum(bool(claim.changed) for claim in claims))
    return f"| {paper} | {' | '.join(map(str, counts))} |"


def part(claims_of, figures):
    """Return a part's Markdown and its claims."""
    title, _, remark = inspect.getdoc(claims_of).partition("\n\n")
    blocks = [f"### {title}", remark]
    try:
        claims = list(claims_of())
    except MissingCube as missing:
        return [*blocks, f"Not computed. {missing}"], []
    blocks.append(table(claims))
    blocks += [f"![{CAPTIONS[name]}]({name}.png)\n\n*{CAPTIONS[name]}*" for name in figures]
    return blocks, claims


def page():
    blocks = []
    tally = [
        "| Paper | Reproduced | Inconclusive | Not reproduced | Used for calibration (missed) "
        "| Marked † |",
        "|---|---|---|---|---|---|",
    ]
    for paper, parts in PAPERS.items():
        blocks.append(f"## {paper}")
        judged = []
        for claims_of, figures in parts.items():
            text, claims = part(claims_of, figures)
            blocks += text
            judged += claims
        tally.append(tally_row(paper, judged))
    opening = OPENING.format(tally="\n".join(tally)).rstrip()
    return "\n\n".join(filter(None, [opening, *blocks])) + "\n"


if __name__ == "__main__":
    output("reproduction-toth.md").write_text(page(), encoding="utf-8")
