import numpy as np
import pytest
import xarray as xr

from simkit import InputError, Scenario, Solution


@pytest.fixture
def stored(small_solution, tmp_path):
    small_solution.save(tmp_path / "s.nc")
    return tmp_path / "s.nc"


def test_a_solution_survives_its_file(small_solution, stored):
    loaded = Solution.load(stored)
    assert loaded.to_dict() == small_solution.to_dict()
    for name in ("discharge", "storage", "potential", "observation_potential", "phases", "replenishment"):
        assert (getattr(loaded, name) == getattr(small_solution, name)).all()


def test_plain_xarray_opens_it(small_solution, stored):
    with xr.open_dataset(stored) as dataset:
        assert dataset["potential"].dims == ("discharge", "storage", "phases_left")
        assert dataset["potential"].dtype == float
        assert all("units" in dataset[name].attrs for name in dataset.variables)
        assert dataset.attrs["format_version"] == 1
        assert Scenario.from_toml(dataset.attrs["scenario"]) == small_solution.scenario


@pytest.mark.parametrize("damage", ["empty", "text", "cut", "flipped"])
def test_a_damaged_file_is_refused(stored, damage):
    content = bytearray(stored.read_bytes())
    content[len(content) // 2] ^= 0x10
    stored.write_bytes({"empty": b"", "text": b"h = 0.47", "cut": content[:5000], "flipped": content}[damage])
    with pytest.raises(InputError, match=r"is damaged"):
        Solution.load(stored)


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "version is 99"), ({"format": "x"}, "not a simkit")]
)
def test_other_netcdf_files_are_refused(small_solution, tmp_path, change, message):
    small_solution.to_dataset().assign_attrs(change).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match=message):
        Solution.load(tmp_path / "other.nc")


def test_the_policy_takes_the_solvers_decision_at_every_node(small_solution):
    added, phases = small_solution.policy.decide(small_solution.discharge[:, None], small_solution.storage)
    assert added == pytest.approx(small_solution.replenishment)
    assert (phases == small_solution.phases).all()


def test_the_worst_distortion_is_the_exponential_of_the_rise_in_potential(small_solution):
    flows, phi = small_solution.discharge, small_solution.potential[:, 20, 3]
    table = small_solution.worst_distortion_table(storage=0.5, phases_left=4)
    assert table.iloc[0].to_numpy() == pytest.approx(np.exp(1e-4 * (phi - phi[0])))
    assert small_solution.worst_distortion(flows[30] - flows[5], flows[5], 0.5, 4) == pytest.approx(
        np.exp(1e-4 * (phi[30] - phi[5]))
    )
    with pytest.raises(InputError, match="phases_left"):
        small_solution.worst_distortion_table(0.5, 11)
