"""At which p_isi do Tóth's prey get an Allee threshold? Makes the results in datasets/tipping.

Results that are there are kept, so delete one to make it again. Each takes under a minute of CPU.
"""

import sys
from pathlib import Path

import alarmcall

FOLDER = Path(__file__).parents[1] / "datasets" / "tipping"
# Prey seldom see a predator for themselves, and every alarm is true.
SHARED = {"p_detect": 0.3, "p_random": 0.0}
# Rare prey decline at this success of attacks, so any population that lasts has a threshold.
HARSH = 0.75

STUDIES = {
    "group_living_isi_0": ({"p_kill": (0.5, 1.0)}, {"group_living": True, "p_isi": 0.0}),
    "non_grouping_isi_0": ({"p_kill": (0.5, 0.9)}, {"p_isi": 0.0}),
    "non_grouping_harsh": ({"p_isi": (0.0, 1.0)}, {"p_kill": HARSH}),
    "group_living_harsh": ({"p_isi": (0.0, 1.0)}, {"group_living": True, "p_kill": HARSH}),
    "non_grouping_isi_0.9": ({"p_kill": (0.5, 0.9)}, {"p_isi": 0.9}),
    "non_grouping_isi_0.75": ({"p_kill": (0.5, 0.9)}, {"p_isi": 0.75}),
    # A slight threshold needs all the runs close by.
    "non_grouping_isi_0.45": ({"p_kill": (0.69, 0.77)}, {"p_isi": 0.45}),
    "non_grouping_isi_0.6": ({"p_kill": (0.69, 0.77)}, {"p_isi": 0.6}),
}


def main(workers=None):
    FOLDER.mkdir(exist_ok=True)
    for name, (vary, parameters) in STUDIES.items():
        path = FOLDER / f"{name}.nc"
        if not path.exists():
            options = {"output": path, "workers": workers, "progress": True}
            alarmcall.tipping("toth2023", vary, parameters=SHARED | parameters, **options)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
