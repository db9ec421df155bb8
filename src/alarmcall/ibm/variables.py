"""The names, meanings and units of what a run records."""

#: Ends the name under which a cube keeps a variable for every cycle.
SERIES = "_series"

#: What a cube calls its own dimensions and flags.
LABELS = (
    *("scenario", "replicate", "cycle", "repeat", "trajectory", "step", "sample", "matrix"),
    *("factor", "factor_lower", "factor_upper", "factor_levels", "factor_jump"),
    *("seed", "extinct", "failed", "error"),
)


def _described(**long_names: str) -> dict[str, dict[str, str]]:
    return {name: {"long_name": text, "units": "1"} for name, text in long_names.items()}


COUNTS = _described(
    prey="prey",
    predators="predators",
    prey_at_hunt="prey when the hunt begins",
    predators_at_hunt="predators when the hunt begins",
    alarms_before="alarmed prey before the spread",
    alarms_after="alarmed prey after the spread",
    attacks="attacks",
    kills="prey killed by predators",
    prey_births="prey born",
    prey_deaths_competition="prey lost to local competition",
    prey_deaths_crowding="prey lost to density-dependent mortality",
    prey_deaths_other="prey lost to other causes",
    predator_births="predators born",
    predator_deaths_competition="predators lost to local competition",
    predator_deaths_other="predators lost to other causes",
)

GROUPS = _described(
    group_size="mean group size",
    singletons="share of prey that are alone",
)

MEASURES = _described(
    components="number of components",
    component_size="mean component size",
    ego_size="mean size of ego networks",
    efficiency="global efficiency of the largest component",
    density="density of links",
)

NETWORK = MEASURES | _described(
    **{f"{name}_rewired": f"{each['long_name']}, rewired" for name, each in MEASURES.items()}
)
