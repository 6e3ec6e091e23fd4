"""Three small real data sets with real gaps. They ship with the package and load offline."""

from pathlib import Path

import pandas as pd

__all__ = ["co2", "pedestrians", "weather"]


def _load(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    # A wheel holds the files in the package; a checkout holds them beside it.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "datasets"
    return pd.read_csv(folder / f"{name}.csv.gz", index_col="time", parse_dates=True).astype(float)


def weather() -> pd.DataFrame:
    """Load a year of hourly weather at JFK airport, New York (2013).

    From the Iowa Environmental Mesonet's ASOS archive, by way of Hadley Wickham's nycflights13.
    Licence: CC0.

    Returns
    -------
    DataFrame
        ``temperature`` and ``dew_point`` (°F), ``humidity`` (%), ``wind_direction`` (degrees),
        ``wind_speed`` (mph) and ``pressure`` (hPa), in New York time. Some rows are absent.
    """
    return _load("weather").tz_convert("America/New_York")


def pedestrians() -> pd.DataFrame:
    """Load half a year of hourly pedestrian counts at six places in Auckland.

    From Heart of the City Auckland's pedestrian monitoring system. Licence: CC BY 4.0.

    Returns
    -------
    DataFrame
        A column a sensor, in local time.
    """
    return _load("pedestrians")


def co2() -> pd.DataFrame:
    """Load weekly atmospheric CO2 at Mauna Loa, 1958 to 2001.

    From C. D. Keeling and T. P. Whorf (2004), by way of statsmodels. Public domain.

    Returns
    -------
    DataFrame
        The column ``co2``, in parts per million.
    """
    return _load("co2")
