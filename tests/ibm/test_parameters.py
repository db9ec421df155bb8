import json
import pickle

import numpy as np
import pytest

from alarmcall import InputError, Parameter
from alarmcall.ibm.schedules import MODELS


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_parameter_refuses_nonsense_by_name(model):
    for name in model.table:
        for bad in (-1, np.nan, np.inf, None, "0.5", [1], 1j, np.ones(2), 10**400):
            with pytest.raises(InputError, match=name):
                model.parameters({name: bad})


@pytest.mark.parametrize(
    ("model", "overrides", "message"),
    [
        ("toth2022", {"p_isi": 1.01}, "p_isi must be between 0 and 1, not 1.01"),
        ("toth2022", {"p_isi": True}, "p_isi must be a finite number"),
        ("toth2022", {"P_detect": 0.5}, "Did you mean 'p_detect'"),
        ("toth2022", {"K": 500}, "Unknown parameter 'K'"),
        ("toth2022", {"d_prey": 2.5}, "d_prey must be a whole number"),
        ("toth2022", {"spread_rule": "Literal"}, "Did you mean 'literal'"),
        ("toth2022", {"dispersal_min": 11}, "dispersal_min .* must not exceed dispersal_max"),
        ("toth2022", {"max_population": 400}, "initial_prey .* must not exceed max_population"),
        ("toth2023", {"K": 0}, "K must be at least 1"),
        ("toth2023", {"group_living": "false"}, "group_living must be true or false"),
    ],
)
def test_messages_name_the_cause(model, overrides, message):
    with pytest.raises(InputError, match=message):
        MODELS[model].parameters(overrides)


def test_values_take_their_parameters_types_and_stay_fixed():
    p = MODELS["toth2023"].parameters({"m": np.float64(4), "K": 500, "group_living": np.int8(1)})
    assert json.dumps([p.m, p.K, p["group_living"]]) == "[4, 500.0, true]"
    assert pickle.loads(pickle.dumps(p)) == p
    with pytest.raises(AttributeError):
        p.K = 1
    with pytest.raises(TypeError):
        p["K"] = 1


@pytest.mark.parametrize("name", ["two words", "items", "_hidden", 3])
def test_an_unusable_parameter_name_is_refused(name):
    with pytest.raises(InputError, match="cannot be the name"):
        Parameter(name, 1.0, "anything")
