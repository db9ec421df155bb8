import pytest
import xarray as xr


@pytest.fixture(scope="session")
def assert_same_cube():
    """Compare values, labels and every attribute but the time of writing."""

    def compare(first, second):
        xr.testing.assert_identical(
            first.assign_attrs(date_created=""), second.assign_attrs(date_created="")
        )

    return compare
