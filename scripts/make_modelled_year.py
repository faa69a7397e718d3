"""Write the modelled year that the package uses when no profiles are given.

PV and wind follow the measured weather of the Greensboro TMY3 file that pvlib ships (NREL). Loads
follow occupancy schedules and that weather's temperature. Nothing is random, so every run writes
the same file.

    python scripts/make_modelled_year.py [OUTPUT.csv]
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from pandas.tseries.holiday import USFederalHolidayCalendar

YEAR = 2023
DEFAULT_OUTPUT = Path(__file__).resolve().parents[1] / "migwo_torch" / "data" / "modelled_year.csv"

PV_TILT_DEG = 35.0
PV_LOSSES = 0.1  # wiring, soiling and inverter together
PV_POWER_PER_K = -0.0037

MAST_HEIGHT_M, HUB_HEIGHT_M = 10.0, 100.0
SHEAR_BY_DAY, SHEAR_BY_NIGHT = 0.15, 0.345  # still night air leaves the wind aloft much faster
CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.0, 11.0, 25.0

COOLING_ABOVE_C, HEATING_BELOW_C = 16.0, 12.0

Schedule = dict[int, float]  # hour of the day: share of full occupancy, linear in between


@dataclass(frozen=True)
class Building:
    """Load = standby + occupancy + climate control, in units of the full occupancy load."""

    weekday: Schedule
    standby: float
    cooling_per_k: float
    heating_per_k: float
    saturday: float  # occupancy against a weekday's
    sunday: float  # also on federal holidays
    idle_climate: float  # share of the climate control that runs in an empty building
    night_lighting: float = 0.0
    summer_break: float = 1.0  # occupancy from mid-June to mid-August


BUILDINGS = {
    "residential": Building(
        {0: 0.2, 3: 0.05, 5: 0.15, 7: 0.55, 10: 0.38, 14: 0.36, 17: 0.7, 19: 1, 21: 0.85, 23: 0.4},
        standby=0.25, cooling_per_k=0.018, heating_per_k=0.012,
        saturday=1.05, sunday=1.05, idle_climate=0.7, night_lighting=0.03,
    ),
    "school": Building(
        {5: 0, 8: 0.9, 12: 0.95, 15: 1, 17: 0.55, 20: 0.3, 22: 0},
        standby=0.24, cooling_per_k=0.07, heating_per_k=0.002,
        saturday=0, sunday=0, idle_climate=0.12, night_lighting=0.03, summer_break=0.68,
    ),
    "mall": Building(
        {6: 0, 8: 0.45, 10: 0.92, 15: 1, 18: 0.92, 20: 0.5, 22: 0},
        standby=0.17, cooling_per_k=0.045, heating_per_k=0.006,
        saturday=0.95, sunday=0.5, idle_climate=0.1, night_lighting=0.06,
    ),
    "warehouse": Building(
        {5: 0, 8: 0.85, 11: 0.92, 12: 0.88, 14: 1, 16: 0.85, 18: 0},
        standby=0.2, cooling_per_k=0.07, heating_per_k=0.05,
        saturday=0.12, sunday=0, idle_climate=0.25, night_lighting=0.12,
    ),
    "hospital": Building(
        {4: 0, 6: 0.35, 8: 0.9, 13: 1, 16: 0.88, 18: 0.4, 21: 0.18, 23: 0},
        standby=1.15, cooling_per_k=0.026, heating_per_k=0.002,
        saturday=0.35, sunday=0.2, idle_climate=0.8,
    ),
    "office": Building(
        {4: 0, 6: 0.45, 8: 1, 12: 0.88, 16: 0.8, 18: 0.4, 21: 0.15, 23: 0},
        standby=0.25, cooling_per_k=0.05, heating_per_k=0.055,
        saturday=0.3, sunday=0, idle_climate=0.3, night_lighting=0.03,
    ),
    "hotel": Building(
        {0: 0.25, 3: 0.15, 5: 0.3, 7: 0.8, 10: 0.45, 15: 0.45, 17: 0.6, 19: 1, 21: 0.9, 23: 0.4},
        standby=0.5, cooling_per_k=0.07, heating_per_k=0.0,
        saturday=1.05, sunday=1.03, idle_climate=0.8,
    ),
}  # fmt: skip


def read_weather() -> pd.DataFrame:
    """Greensboro's weather and sun, stamped at each hour's start in local standard time."""
    file = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather, site = pvlib.iotools.read_tmy3(file, coerce_year=YEAR, map_variables=True)
    weather.index -= pd.Timedelta(minutes=30)  # TMY3 stamps the end; the sun is wanted mid-hour
    sun = pvlib.solarposition.get_solarposition(weather.index, site["latitude"], site["longitude"])
    weather = weather.join(sun[["apparent_zenith", "azimuth"]])
    weather.index = (weather.index - pd.Timedelta(minutes=30)).tz_localize(None).rename("time")
    return weather


def pv_output(weather: pd.DataFrame) -> pd.Series:
    """A fixed array that faces south, through PVWatts, as a fraction of rated power."""
    irradiance_w_m2 = pvlib.irradiance.get_total_irradiance(
        surface_tilt=PV_TILT_DEG,
        surface_azimuth=180,
        solar_zenith=weather["apparent_zenith"],
        solar_azimuth=weather["azimuth"],
        dni=weather["dni"],
        ghi=weather["ghi"],
        dhi=weather["dhi"],
    )["poa_global"]
    cell_c = pvlib.temperature.faiman(irradiance_w_m2, weather["temp_air"], weather["wind_speed"])
    direct_current = pvlib.pvsystem.pvwatts_dc(irradiance_w_m2, cell_c, 1.0, PV_POWER_PER_K)
    return (direct_current * (1 - PV_LOSSES)).clip(0, 1)


def wind_output(weather: pd.DataFrame) -> pd.Series:
    """A turbine with a cubic power curve, as a fraction of rated power."""
    # The mast reports one rounded reading an hour; a rotor sees the hour's mean.
    mast_m_s = weather["wind_speed"].rolling(3, center=True, min_periods=1).mean()
    mixing = (weather["ghi"] / 200).clip(0, 1)  # the sun stirs the air
    shear = SHEAR_BY_NIGHT + (SHEAR_BY_DAY - SHEAR_BY_NIGHT) * mixing
    hub_m_s = mast_m_s * (HUB_HEIGHT_M / MAST_HEIGHT_M) ** shear
    output = (hub_m_s**3 - CUT_IN_M_S**3) / (RATED_M_S**3 - CUT_IN_M_S**3)
    return output.clip(0, 1).where(hub_m_s < CUT_OUT_M_S, 0.0)


def building_load(building: Building, weather: pd.DataFrame) -> pd.Series:
    """A building's load as a fraction of its peak in the year."""
    time = weather.index
    holidays = USFederalHolidayCalendar().holidays(time[0], time[-1])
    is_day_off = (time.day_of_week == 6) | time.normalize().isin(holidays)
    day_share = np.select(
        [is_day_off, time.day_of_week == 5], [building.sunday, building.saturday], 1
    )
    on_break = (time >= f"{YEAR}-06-15") & (time < f"{YEAR}-08-15")
    hours, shares = zip(*building.weekday.items(), strict=True)
    occupancy = np.interp(time.hour, hours, shares, period=24) * day_share
    occupancy *= np.where(on_break, building.summer_break, 1)

    felt_c = weather["temp_air"].ewm(halflife=1.5).mean()  # walls delay the outdoor temperature
    climate = building.cooling_per_k * (felt_c - COOLING_ABOVE_C).clip(lower=0)
    climate += building.heating_per_k * (HEATING_BELOW_C - felt_c).clip(lower=0)
    climate *= building.idle_climate + (1 - building.idle_climate) * occupancy
    darkness = 1 - (weather["ghi"] / 100).clip(0, 1)
    load = building.standby + occupancy + climate + building.night_lighting * darkness
    return load / load.max()


def modelled_year() -> pd.DataFrame:
    """All nine profiles, hourly."""
    weather = read_weather()
    loads = {name: building_load(building, weather) for name, building in BUILDINGS.items()}
    return pd.DataFrame({**loads, "pv": pv_output(weather), "wind": wind_output(weather)})


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the modelled year of profiles.")
    parser.add_argument("output", nargs="?", type=Path, default=DEFAULT_OUTPUT)
    output = parser.parse_args().output
    modelled_year().round(4).to_csv(output, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    print(f"Wrote {output}")


if __name__ == "__main__":
    main()
