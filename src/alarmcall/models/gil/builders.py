"""Models whose size the caller chooses."""

from alarmcall.errors import whole_number
from alarmcall.models.catalogue import load_model
from alarmcall.models.model import MAX_STATES, Model


def n_species(n: int, *, equal: bool = True) -> Model:
    """Build Eq. 2 of Gil et al. (2019), Ecology 100:e02835, for the species N1 … Nn.

    dNᵢ/dt = Nᵢ(rᵢ(1 − Σⱼ αᵢⱼNⱼ) − pᵢ/(1 + Σⱼ bᵢⱼNⱼ)). Equal species have the six parameters of
    ``two-species``. Otherwise each has its own, with the same defaults: ``r1``, ``p1``,
    ``alpha12``, ``b12`` and so on, written ``alpha1_2`` when there are ten species or more.

    Examples
    --------
    >>> n_species(3).equations["N2"]
    'N2*(r*(1 - alpha*N2 - alpha_tilde*(N1 + N3)) - p/(1 + b*N2 + b_tilde*(N1 + N3)))'
    """
    n = whole_number(n, "The number of species", 2, MAX_STATES)
    defaults = load_model("two-species").parameters
    species, joint = range(1, n + 1), "_" if n >= 10 else ""
    equations = {}
    parameters = dict(defaults) if equal else {}
    for i in species:
        if equal:
            others = " + ".join(f"N{j}" for j in species if j != i)
            r, p = "r", "p"
            alpha, b = ([f"{x}*N{i}", f"{x}_tilde*({others})"] for x in ("alpha", "b"))
        else:
            r, p = f"r{i}", f"p{i}"
            alpha, b = ([f"{x}{i}{joint}{j}*N{j}" for j in species] for x in ("alpha", "b"))
            parameters |= {r: defaults["r"], p: defaults["p"]}
            for x in ("alpha", "b"):
                for j in species:
                    parameters[f"{x}{i}{joint}{j}"] = defaults[x if i == j else f"{x}_tilde"]
        equations[f"N{i}"] = f"N{i}*({r}*(1 - {' - '.join(alpha)}) - {p}/(1 + {' + '.join(b)}))"
    return Model(
        equations,
        parameters,
        name=f"{n}-species" if equal else f"{n}-species-asymmetric",
        description=f"{n} {'equal' if equal else 'unequal'} competitors that share alarms",
    )
