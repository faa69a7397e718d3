"""Every setting that an error suggests is typed as it stands, and must settle that error."""

import re
import shlex
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hydra import compose, initialize_config_module
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles
from migwo_torch.jobs.overrides import as_overrides

TIMES = pd.date_range("2023-06-12", periods=48, freq="h")
WAVE = np.round(0.5 + 0.4 * np.sin(np.arange(48) * 1.7), 2)
PREFIX = r"(?:profiles|prices)(?:\.files\.\w+)?"


def lines(heading, style, values=WAVE, times=TIMES):
    pairs = zip(times, values, strict=False)
    later = pd.Timedelta(hours=5)
    return [heading, *(style.format(t=t, v=round(v, 3), later=t + later) for t, v in pairs)]


def stacked(heading, *labels, style="{t},{v}"):
    return [heading, *(row for label in labels for row in lines("", f"{label},{style}")[1:])]


GAP = lines("time,a", "{t},{v}")[:9] + lines("time,a", "{t},{v}")[11:]
BOTH = {
    "gap": GAP,
    "blank": lines("time,a", "{t},{v}", np.where(np.arange(48) == 9, np.nan, WAVE)),
    "date order": lines("time,a", "{t:%d/%m/%Y %R},{v}", WAVE[:24]),
    "decimal": lines("time;a", "{t};1.{t.hour:03}", WAVE[:3]),
    "bare days": ["0.5"] * 72,
    "stacked bare": stacked("Kind,a", "load", "pv", style="{v}"),
    "stacked": stacked("Node,time,a", "North", "South"),
    "stacked twice": stacked("Zählpunkt (Nr.),Art,time,a", "01,x (1)", "01,y", "02,x (1)", "02,y"),
    "stacked in Greek": stacked("Περιοχή,time,a", '"Νότος, 1"', "null", "true"),
    "stacked under nothing": stacked(",time,a", "A&B", "it's"),
    "seasons": stacked("Season,hour,a", "Winter", "Summer", style="{t.hour},{v}")[:25]
    + stacked("", "Summer", style="{t.hour},{v}")[1:25],
    "typical months": [
        "Month,Hour,a",
        *(f"{m},{h},0.{h}" for m in range(1, 13) for h in range(24)),
    ],
    "day types": [
        "Days,Time,a",
        *(f"{d},{t},0.2" for d in ("Mon-Fri", "Sat") for t in ("0-7", "7-24")),
    ],
    "blocks": ["North", *lines("time,a", "{t},{v}"), "South", *lines("time,a", "{t},{v}")],
    "day rows": ["Kind,Date," + ",".join(f"{h}:00" for h in range(24))]
    + [f"{kind},2023-06-{day}" + ",0.5" * 24 for day in (12, 13) for kind in ("GC", "GG")],
    "untitled days": lines("hour,a", "{t.hour},{v}", WAVE[:24]) * 2,
    "other headings": lines("time,a", "{t},{v}") + lines("stamp,b", "{t},{v}"),
    "three zones": lines("time (IST),a", "{t},{v}"),
    "rival clocks": lines("Zeit 1,Zeit 2,a", "{t},{later},{v}"),
    "side by side": lines("time,a,,time,b", "{t},{v},,{later},{v}"),
}
PROFILES = {
    "percent": lines("time,a", "{t},{v}", WAVE * 100),
    "not percent": lines("time,a [%]", "{t},{v}"),
    "past percent": lines("time,a [%]", "{t},{v}", WAVE * 900),
    "two units": lines("time,a [kW],unit", "{t},{v},kWh"),
    "two titles": ["Power in kW", "Energy in kWh", *lines("time,a", "{t},{v}")],
    "other period": lines("time,kWh/hh", "{t},{v}"),
    "unknown unit": lines("time,a,Units", "{t},{v},therms"),
    "thousands": lines("time,a (thousand kWh)", "{t},{v}"),
    "reactive": lines("time,a,unit", "{t},{v},kVArh"),
    "no profile": lines("time,Wind [m/s],Temp. (°C)", "{t},{v},{v}"),
    "spike": lines("time,a [kW]", "{t},{v}", np.append(WAVE[:47], 900)),
    "spike without unit": lines("time,a", "{t},{v}", np.append(WAVE[:47] * 10, 9e4)),
    "past the rating": ["System size (kW):,0.1", *lines("time,ab [kW]", "{t},{v}")],
    "register": lines("time,kWh", "{t},{v}", 8400 + WAVE.cumsum()),
    "register in kW": lines("time,kW", "{t},{v}", 8400 + WAVE.cumsum()),
    "register without unit": lines("time,a", "{t},{v}", 8400 + WAVE.cumsum()),
    "meter constant": lines("time,a (kWh),Multiplier", "{t},{v},40"),
    "new meter": lines("time,kWh", "{t},{v}", np.append(84 + WAVE[:40].cumsum(), range(8))),
}
PRICES = {
    "no unit": lines("time,price", "{t},{v}", WAVE * 90),
    "dear": lines("time,EUR/kWh", "{t},{v}", WAVE * 90),
    "unknown money": lines("time,Price (qəpik/kWh)", "{t},{v}", WAVE * 9),
    "hundredths": lines("time,Price (0.01 EUR/kWh)", "{t},{v}"),
    "cheap": lines("time,EUR/MWh", "{t},{v}"),
    "cheap cents": lines("time,ct/kWh", "{t},{v}", WAVE / 9),
    "two price units": lines("time,EUR/MWh,unit", "{t},{v},ct/kWh", WAVE * 90),
    "columns": lines('time,"Price (FI, day-ahead)",Price ${SE}', "{t},{v},{v}"),
}
CASES = [
    *((name, prefix) for name in BOTH for prefix in ("profiles.files.a", "prices")),
    *((name, "profiles") for name in ("stacked", "gap", "side by side")),
    *((name, prefix) for name in PROFILES for prefix in ("profiles", "profiles.files.a")),
    *((name, "prices") for name in PRICES),
]


def remedies(message):
    """Each way out that a message offers, as the words of a command line."""
    found = []
    for phrase in re.findall(rf"(?:set|or) ({PREFIX}\.[\w.]+=\S+(?: and \S+=\S+)*)", message):
        found.append([word.rstrip(",;") for word in shlex.split(phrase) if word != "and"])
    listed = rf"set ({PREFIX}\.\w+)(?: to (?:one of )?|(?: for \w+)?; choose from )([^;]+)"
    for key, values in re.findall(listed, message):
        found += [shlex.split(f"{key}={value}") for value in re.split(", | or ", values)]
    assert found or not re.search(rf"\bset {PREFIX}", message), f"names no value: {message}"
    return found


@cache
def shipped():
    with initialize_config_module("migwo_torch.conf", version_base="1.3"):
        config = compose("config")
    return {section: OmegaConf.to_container(config[section]) for section in ("profiles", "prices")}


def read_as_typed(prefix, arguments):
    """Hydra's grammar and its rule on new keys, without the time that composing takes."""
    config = OmegaConf.create(shipped())
    OmegaConf.set_struct(config, True)
    for override in OverridesParser.create().parse_overrides(as_overrides(arguments)):
        assert not override.is_sweep_override()
        key, value = override.key_or_group, override.value()
        OmegaConf.update(config, key, value, force_add=override.is_force_add())
    config = OmegaConf.to_container(config, resolve=True)
    if prefix == "prices":
        return read_prices(**config["prices"])
    return read_profiles(**config["profiles"])


def settle(prefix, arguments, depth=0):
    """Follow every remedy, and those of any other error behind it, to a result."""
    with pytest.raises(InputError) as raised:
        read_as_typed(prefix, arguments)
    message = str(raised.value)
    assert remedies(message), message
    for remedy in remedies(message):
        try:
            result = read_as_typed(prefix, arguments + remedy)
        except InputError as error:
            assert str(error) != message, f"{remedy} changes nothing"
            assert depth < 2, f"{arguments + remedy} leads on to: {error}"
            settle(prefix, arguments + remedy, depth + 1)
        else:
            assert np.isfinite(result.to_numpy()).all()


@pytest.mark.parametrize(("name", "prefix"), CASES)
def test_remedies_work_when_typed(write, name, prefix):
    path = write({**BOTH, **PROFILES, **PRICES}[name])
    settle(prefix, [f"{prefix}={path}" if ".files" in prefix else f"{prefix}.path={path}"])


def test_a_sheet_is_offered_by_a_name_that_can_be_typed(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name in ("Load (North), 2023", "2024"):
            pd.Series(WAVE, TIMES, name="a").to_excel(book, sheet_name=name)
    settle("profiles", [f"profiles.path={path}"])


def test_a_zone_is_asked_for_where_a_guess_would_shift_another_file(table):
    index = pd.date_range("2023-11-04", periods=48, freq="h", tz="America/Chicago")
    load = table(index, "load.csv", a=WAVE)
    pv = table(index.tz_convert("UTC"), "pv.csv", time="time (UTC)", a=WAVE)
    settle("profiles", [f"profiles.files.load={load}", f"profiles.files.pv={pv}"])


def test_no_unit_is_offered_where_the_setting_would_not_reach(table):
    with pytest.raises(InputError, match="correct its heading") as raised:
        read_profiles(table(TIMES, **{"pv [%]": WAVE, "load": WAVE}))
    assert not remedies(str(raised.value))
