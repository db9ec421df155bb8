import re

import numpy as np
import pytest
import xarray as xr

from alarmcall import InputError
from alarmcall.datasets.blocks import blocks
from alarmcall.datasets.selection import select_labels

RESULT = xr.Dataset(
    {
        "prey": (("p", "together", "point"), np.arange(24).reshape(4, 2, 3)),
        "kind": ("point", ["fold", "hopf", "fold"]),
    },
    coords={"p": [-1, 0.3, 1 / 3, 2500], "together": [False, True]},
)


@pytest.mark.parametrize(
    ("labels", "positions"),
    [
        ({"p": "0.3"}, {"p": 1}),
        ({"p": "2.5e3", "together": "TRUE"}, {"p": 3, "together": 1}),
        ({"p": "−1", "together": "0"}, {"p": 0, "together": 0}),
        ({"p": "0.333333"}, {"p": 2}),
        ({"p": "2500, 0.3"}, {"p": [3, 1]}),
        ({"p": "0.3:1"}, {"p": [1, 2]}),
        ({"p": ":0.3"}, {"p": [0, 1]}),
        ({"point": "2"}, {"point": 2}),
        ({"kind": "Fold"}, {"point": [0, 2]}),
        ({"kind": "hopf"}, {"point": [1]}),
    ],
)
def test_typed_labels_select_the_right_cells(labels, positions):
    chosen, expected = select_labels(RESULT, labels).prey, RESULT.prey.isel(positions)
    assert chosen.dims == expected.dims
    np.testing.assert_equal(chosen.values, expected.values)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"p": "0.33"}, "It has: -1, 0.3, 0.333333, 2500."),
        ({"p": "0,3"}, "no label '0'"),
        ({"p": "3:4"}, "no label '3:4'"),
        ({"p": "nan"}, "no label 'nan'"),
        ({"together": "maybe"}, "It has: false, true."),
        ({"point": "3"}, "It has: 0, 1, 2."),
        ({"togther": "true"}, "Did you mean 'together'"),
        ({"prey": "3"}, "varies along 3 dimensions"),
    ],
)
def test_a_wrong_label_is_refused_with_the_right_ones(labels, message):
    with pytest.raises(InputError, match=re.escape(message)):
        select_labels(RESULT, labels)


def test_a_rounded_label_that_fits_two_is_refused():
    close = xr.Dataset(coords={"p": [0.12345671, 0.12345672]})
    with pytest.raises(InputError, match="no label"):
        select_labels(close, {"p": "0.123457"})


@pytest.mark.parametrize("shape", [(), (0,), (5,), (3, 0, 2), (3, 4, 5)])
@pytest.mark.parametrize("most", [1, 4, 11, 45, 1000])
def test_blocks_cover_an_array_once_and_in_order(shape, most):
    array = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    parts = [array[block].ravel().tolist() for block in blocks(shape, most)]
    assert [value for part in parts for value in part] == array.ravel().tolist()
    assert all(len(part) <= most for part in parts)
