"""The parameters of the two published models, with the nominal values of each paper's Table 1."""

from dataclasses import replace
from functools import partial

from alarmcall.ibm.parameters import Parameter, Value

NO_LIMIT = 1_000_000_000
MOST_INDIVIDUALS = 100_000_000

_probability = partial(Parameter, high=1)
_length = partial(Parameter, high=1_000_000)
_rate = partial(Parameter, high=1_000_000)
_number = partial(Parameter, high=MOST_INDIVIDUALS)
_reading = partial(Parameter, choices=("calibrated", "literal"))

# The nominal values here are those of 2022.
_SHARED = (
    _length("size", 80.0, "side of the landscape", low=1),
    Parameter("cycles", 200, "number of cycles", low=1, high=1_000_000),
    _number("initial_prey", 500, "prey at the start"),
    _number("initial_predators", 150, "predators at the start"),
    _probability("rho", 0.8, "concentration of turning angles"),
    _length("r_prey", 2.5, "detection range of prey"),
    _length("r_predator", 3.5, "hunting range of predators"),
    _length("r_competition", 1.0, "competition range"),
    _probability("p_detect", 0.5, "probability of detecting a nearby predator"),
    _probability("p_isi", 0.5, "probability of copying an alarm"),
    _probability("p_random", 0.0, "probability of a random alarm"),
    _probability("p_kill", 0.5, "probability that an attack succeeds"),
    _rate("lambda_max", 0.75, "mean offspring of unalarmed prey"),
    _rate("lambda_reduced", 0.75, "mean offspring of alarmed prey"),
    _rate("lambda_predator", 0.05, "mean offspring of predators"),
    Parameter("max_attacks", NO_LIMIT, "most attacks by a predator in a cycle", high=NO_LIMIT),
    Parameter("max_kills", 2, "most kills by a predator in a cycle", high=NO_LIMIT),
    Parameter("spread_reach", 2, "most network steps over which prey observe", low=1, high=1000),
    Parameter("spread_sample", 5, "most prey observed at each network step", low=1, high=1000),
    _length("dispersal_min", 8, "shortest dispersal distance of offspring"),
    _length("dispersal_max", 10, "longest dispersal distance of offspring"),
    _number("max_population", 1_000_000, "population at which a run is stopped", low=1),
    _reading("spread_rule", "calibrated", "reading of the spread of alarms"),
)

_CHANGED_IN_2023: dict[str, Value] = {
    "cycles": 150,
    "r_prey": 3.0,
    "r_predator": 4.5,
    "r_competition": 2.5,
    "p_random": 0.1,
    "lambda_max": 1.25,
    "lambda_reduced": 1.25,
    "lambda_predator": 0.75,
    "max_attacks": 5,
    "max_kills": NO_LIMIT,
}

TOTH2022 = (
    *_SHARED,
    _length("d_prey", 5, "longest step of prey"),
    _length("d_predator", 5, "longest step of predators"),
    _reading("detection_order", "calibrated", "reading of when prey detect predators"),
    _reading("offspring_direction", "calibrated", "reading of the direction of dispersal"),
)

TOTH2023 = (
    *(replace(each, nominal=_CHANGED_IN_2023.get(each.name, each.nominal)) for each in _SHARED),
    # The Weibull shape is d/2. Far below d = 1 its tail outruns floating-point precision.
    _length("d_prey", 10.0, "scale of the steps of prey", low=1),
    _length("d_predator", 15.0, "scale of the steps of predators", low=1),
    Parameter("K", 2500.0, "scale of density-dependent prey mortality", low=1),
    _number("m", 15, "group size above which a group splits", low=1),
    _length("r_social", 1.5, "range of social cohesion"),
    Parameter("group_living", False, "whether prey live in groups"),
    Parameter("predators_first", False, "whether predators move and breed before prey"),
)
