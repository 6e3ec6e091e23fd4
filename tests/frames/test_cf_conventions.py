"""What is written must still mean the same to any reader of NetCDF."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import tsem
from tests.data import fill, gappy, sensors, told

FRAME, TRUTH = gappy(240).rename_axis("time"), sensors(240).rename_axis("time")


def station(**attrs):
    return xr.Dataset({"temp": ("time", FRAME["a"], {"units": "K"} | attrs)}, {"time": FRAME.index})


def filled_file(run, dataset, flags="", **options):
    dataset.to_netcdf("in.nc", **options)
    done = run(f"fill in.nc -o out.nc {flags}")
    assert done.status == 0, done.err
    return xr.load_dataset("out.nc")


def with_missed_peak():
    other = TRUTH["a"] + 9 * np.exp(-(((np.arange(240) - 126) / 4) ** 2))
    temp = (other + TRUTH["b"] / 100).mask(np.abs(np.arange(240) - 126) < 12)
    return pd.DataFrame({"temp": temp, "other": other}).to_xarray()


def test_a_fill_beyond_the_packing_unpacks_the_variable_and_its_ranges(run):
    dataset = with_missed_peak()
    low, high = float(dataset["temp"].min()), float(dataset["temp"].max())
    dataset["temp"].attrs["actual_range"] = [low, high]
    packing = {"scale_factor": (high - low) / 65_000, "add_offset": (high + low) / 2}
    encoding = {"temp": packing | {"dtype": "int16", "_FillValue": -32767}}
    temp = filled_file(run, dataset, encoding=encoding)["temp"]
    assert temp.max() > high + 1
    assert_allclose(temp.attrs["actual_range"], [temp.min(), temp.max()])
    result = fill(xr.load_dataset("in.nc"))
    for each in (result.filled, result.std):
        each.to_netcdf("again.nc")
        assert_allclose(xr.load_dataset("again.nc")["temp"], each["temp"], atol=1e-3)


def test_a_packed_valid_range_hides_no_reading_and_no_fill(run):
    dataset = with_missed_peak()
    dataset["temp"].attrs["valid_range"] = np.int16([-300, 400])
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 20, "_FillValue": -999}
    filled_file(run, dataset, encoding={"temp": packing})
    with netCDF4.Dataset("out.nc") as file:
        values = file["temp"][:].filled(np.nan)
    assert (np.isnan(values).sum(), values.max()) == (0, pytest.approx(24))


def test_a_value_outside_the_valid_range_is_a_gap_unless_most_are():
    dataset = station(valid_max=30.0).copy(deep=True)
    dataset["temp"][50] = 99
    assert told("valid range", tsem.impute, dataset)["temp"][50] == pytest.approx(
        TRUTH["a"].iloc[50], abs=1
    )
    kept = tsem.impute(station(valid_max=3.0))["temp"]
    assert (kept.attrs, float(kept[0])) == ({"units": "K"}, FRAME["a"].iloc[0])


def test_stations_keep_their_readings_under_one_label_and_match_by_their_ids(run):
    values = FRAME.to_numpy() + np.array([0, 50, 100])
    same = xr.Dataset({"temp": (("time", "site"), values)}, {"time": FRAME.index, "site": [*"xxy"]})
    assert_allclose(filled_file(run, same)["temp"].where(same["temp"].notnull()), values)
    named = same.drop_vars("site").assign_coords(
        name=("site", [*"pqr"], {"cf_role": "timeseries_id"})
    )
    whole = filled_file(run, named, "--save-model site.tsem")["temp"]
    turned = named.isel(site=[2, 0, 1])
    assert_allclose(tsem.load("site.tsem").transform(turned)["temp"], whole[:, [2, 0, 1]])
    assert_allclose(filled_file(run, turned, "--load-model site.tsem")["temp"], whole[:, [2, 0, 1]])


def test_flags_pass_through_and_ours_are_ancillary_with_a_history(run):
    meanings = {"flag_values": np.int8([1, 4]), "flag_meanings": "good bad"}
    dataset = station(ancillary_variables="qc", standard_name="air_temperature", grid_mapping="crs")
    dataset = dataset.assign(qc=("time", FRAME["a"] * 0 + 1, meanings), crs=0).assign_attrs(
        history="made"
    )
    out = filled_file(run, dataset, "--flags --interval 0.9")
    assert_array_equal(out["qc"], dataset["qc"])
    assert out["temp"].attrs["ancillary_variables"] == "qc temp_lower temp_upper temp_filled"
    assert (out["temp_lower"].attrs["units"], out["temp_filled"].attrs["grid_mapping"]) == (
        "K",
        "crs",
    )
    assert out["temp_filled"].attrs["flag_meanings"] == "not_filled filled"
    assert [line[-4:] for line in out.attrs["history"].splitlines()] == ["made", "tsem"]
    assert {"units", "standard_name"}.isdisjoint(fill(dataset).mask["temp"].attrs)


def test_sub_groups_are_kept_with_their_own_rows(run):
    station().drop_isel(time=9).to_netcdf("in.nc")
    xr.Dataset({"gain": ("time", np.arange(239.0))}).to_netcdf("in.nc", "a", group="lab")
    assert "'/lab'" in run("fill in.nc -o out.nc").err
    gain = xr.load_dataset("out.nc", group="lab")["gain"]
    assert gain.to_series().to_dict() == dict(zip(FRAME.index.delete(9), range(239), strict=True))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_added_rows_get_their_dates_and_bounds_in_any_calendar(run, calendar, freq):
    edges = xr.date_range("2000-01-01", periods=241, freq=freq, calendar=calendar).to_numpy()
    dataset = station().assign_coords(time=("time", edges[:-1], {"bounds": "edges"}))
    dataset["edges"] = ("time", "nv"), np.column_stack([edges[:-1], edges[1:]])
    dataset["time"].encoding["units"] = "days since 2000-01-01"
    out = filled_file(run, dataset.drop_isel(time=[58, 59, 60, 100]))
    assert_array_equal(out["edges"], dataset["edges"])
    assert_array_equal(out["time"], dataset["time"])
    assert out["temp"].notnull().all()
    assert (run("fill in.nc -o out.csv").status == 0) == (calendar == "standard")


def test_new_data_in_another_calendar_keeps_its_season():
    time = xr.date_range("2001-01-01", periods=2000, calendar="noleap", use_cftime=True)
    noise = np.random.default_rng(0).normal(0, 0.5, 2000)
    truth = xr.DataArray(10 * np.cos(2 * np.pi * time.dayofyear / 365) + noise, {"time": time})
    later = truth[1640:].where(np.abs(np.arange(360) - 180) > 80)
    assert abs(tsem.Imputer().fit(truth[:1460]).transform(later) - truth).mean() < 0.4


def test_an_array_without_a_time_is_filled_down_its_rows():
    assert_allclose(tsem.impute(xr.DataArray(FRAME.to_numpy())), tsem.impute(FRAME.to_numpy()))
    told("the first, 'run'", tsem.impute, xr.DataArray(FRAME.to_numpy(), dims=["run", "site"]))
