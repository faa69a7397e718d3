"""The composed config as checked values. Imports no torch, so mistakes show at once."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from migwo_torch.errors import InputError, choice_problem, number_problem, raise_problems
from migwo_torch.io.defaults import setting_keys, task_keys
from migwo_torch.io.feeders.options import FeederOptions, as_list
from migwo_torch.io.series.options import checked_options
from migwo_torch.jobs.config_errors import unknown_key
from migwo_torch.jobs.own_optimizer import OwnFunction
from migwo_torch.jobs.task_checks import task_problems
from migwo_torch.limits import MAX_BATTERIES, MAX_SCENARIOS, MAX_SEED
from migwo_torch.optim.optimizers import GWO, MIGWO
from migwo_torch.planning.economics import Economics
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.method import Exact, Method, Newton

Config = dict[str, Any]
Made = TypeVar("Made")
ANY_BUS = ""  # stands for battery.bus until the feeder is known
PAPER_SOC0 = (0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
_PATH_KEYS = (
    ("network", "path"),
    ("network", "loads_path"),
    ("profiles", "path"),
    ("prices", "path"),
    ("forecast", "path"),
)


@dataclass(frozen=True)
class Settings:
    config: Config
    batteries: tuple[Battery, ...]
    choice: GWO | MIGWO | Exact | Newton | OwnFunction  # of `optimizer=`
    method: Method
    soc0: tuple[float, ...] | None  # for the tasks that compare initial states
    economics: Economics

    @property
    def task(self) -> Config:
        return self.config["task"]

    @cached_property
    def optimizer(self) -> Any:
        """As `schedule` takes it."""
        return self.choice.load() if isinstance(self.choice, OwnFunction) else self.choice

    @property
    def optimizer_file(self) -> Path | None:
        """The source of the user's optimizer, which a result depends on like any input."""
        return self.choice.source_file() if isinstance(self.choice, OwnFunction) else None


def pick(kind: Callable[..., Made], section: Mapping[str, Any]) -> Made:
    """The dataclass `kind`, from those keys of `section` that are its fields."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in section.items() if key in names})


def check_settings(config: Config, start: Path | None = None) -> Settings:
    """Raises one error with the problems of every section. The command was typed in `start`."""
    raise_problems("", _key_problems(config))
    problems = [*_value_problems(config), *task_problems(config)]

    def attempt(make: Callable[[], Any]) -> Any:
        try:
            return make()
        except InputError as error:
            problems.extend(error.problems)

    attempt(lambda: pick(FeederOptions, config["network"]))
    for section in ("profiles", "prices"):
        options = {k: v for k, v in config[section].items() if k not in ("path", "files")}
        attempt(lambda: checked_options(options, section))  # noqa: B023 (called at once)
    optimizer = attempt(lambda: _optimizer(config["optimizer"], start or Path.cwd()))
    method = attempt(lambda: pick(Method, config["optimizer"]))
    soc0 = None if any(problems) else attempt(lambda: _initial_states(config))
    batteries = attempt(lambda: _batteries(config["battery"], soc0))
    economics = attempt(lambda: pick(Economics, config["economics"]))
    if economics and config["task"]["name"] in ("siting", "year"):
        attempt(lambda: economics.check_benefit(config["objective"]["name"]))
    raise_problems("", problems)
    return Settings(config, batteries, optimizer, method, soc0, economics)


def _optimizer(section: Config, start: Path) -> GWO | MIGWO | Exact | Newton | OwnFunction:
    wolves = pick(MIGWO, section)
    makers: dict[str, Callable[[], Any]] = {
        "migwo": lambda: wolves,
        "gwo": lambda: GWO(wolves.population, wolves.iterations),
        "exact": Exact,
        "newton": Newton,
        "custom": lambda: OwnFunction(section["function"], start),
    }
    raise_problems("", [choice_problem("optimizer", section["name"], makers)])
    return makers[section["name"]]()


def _key_problems(config: Config) -> list[str | None]:
    """Hydra lets a `+key=` or a user's own file add or remove anything."""
    tasks = task_keys()
    name = config["task"].get("name") if isinstance(config.get("task"), dict) else None
    if problem := choice_problem("task", name, tasks):
        return [problem]
    groups = dict.fromkeys(key.split(".")[0] for key in setting_keys() if "." in key)
    if flat := [group for group in groups if not isinstance(config.get(group), dict)]:
        return [f"{group} is a group of settings; set one as {group}.KEY=VALUE" for group in flat]
    known = [*setting_keys(), *(f"task.{key}" for key in tasks[str(name)])]
    given = [
        f"{section}.{key}" if key is not None else section
        for section, value in config.items()
        for key in (value if isinstance(value, dict) else [None])
    ]
    return [
        *(unknown_key(key) for key in given if key not in known),
        *(f"{key} has been removed; set it to null instead" for key in known if key not in given),
    ]


def _value_problems(config: Config) -> list[str | None]:
    network, objective, report = config["network"], config["objective"], config["report"]
    forecast = config["forecast"]
    found = [
        choice_problem("network", network["name"], ("ieee33_adn", "ieee33", "file")),
        choice_problem("objective", objective["name"], ("loss", "energy", "cost", "peak")),
        choice_problem("forecast.source", forecast["source"], ("perfect", "persistence", "file")),
        number_problem("forecast.scenarios", forecast["scenarios"], 0, MAX_SCENARIOS, whole=True),
        choice_problem("network.absolute_kw", network["absolute_kw"], (True, False)),
        choice_problem("network.controls", network["controls"] or "active", ("active", "fixed")),
        choice_problem("report.plots", report["plots"], (True, False)),
        *(
            choice_problem("report.formats", f, ("png", "pdf", "svg"))
            for f in as_list(report["formats"])
        ),
        number_problem("seed", config["seed"], 0, MAX_SEED, whole=True),
        number_problem("network.load_scale", network["load_scale"], 0),
        number_problem("objective.wear_cost_per_kwh", objective["wear_cost_per_kwh"], 0),
    ]
    optional: list[tuple[str, Any, dict[str, Any]]] = [
        ("threads", config["threads"], {"low": 1, "high": 1024, "whole": True}),
        ("objective.export_price_per_kwh", objective["export_price_per_kwh"], {}),
        ("network.source_voltage_pu", network["source_voltage_pu"], {"low": 0.5, "high": 1.5}),
        ("network.min_voltage_pu", network["min_voltage_pu"], {"low": 0, "high": 1.5}),
        ("network.max_voltage_pu", network["max_voltage_pu"], {"low": 0.5, "high": 10}),
        ("network.max_current_a", network["max_current_a"], {"low": 0, "above": True}),
    ]
    found += [
        number_problem(key, value, **rule) for key, value, rule in optional if value is not None
    ]
    if not re.fullmatch(r"auto|cpu|cuda(:\d{1,3})?", str(config["device"])):
        found.append(f"device is {config['device']!r}; give auto, cpu, cuda or cuda:N")
    if not isinstance(network["loads"], dict | None):
        found.append("network.loads must map profiles to buses, as in {school: [8], mall: [14]}")
    if not isinstance(network["generators"], list | None):
        found.append(
            "network.generators must be a list, as in [{bus: 18, rated_kw: 500, profile: pv}]"
        )
    if network["name"] == "file" and network["path"] is None:
        found.append("network=file needs network.path, the feeder's file")
    if network["name"] != "file":
        reading = ["path", *(field.name for field in fields(FeederOptions))]
        found += [
            f"network.{key} is set, but network={network['name']} reads no file; add network=file"
            for key in reading
            if network.get(key) is not None
        ]
    if forecast["source"] == "file" and forecast["path"] is None:
        found.append("forecast.source=file needs forecast.path, a file of forecast profiles")
    if objective["name"] == "cost" and config["prices"]["path"] is None:
        found.append("objective=cost needs prices.path, a file of prices")
    return found


def _initial_states(config: Config) -> tuple[float, ...] | None:
    battery, task = config["battery"], config["task"]
    if "soc0" not in task:
        return None
    if battery["soc0"] is not None:
        if task["soc0"] is not None:
            raise InputError(
                "both task.soc0 and battery.soc0 are set; keep task.soc0 to compare initial states"
            )
        return None
    if task["soc0"] is None and task.get("carry_soc"):
        return None
    limited = _batteries(battery | {"soc0": battery["soc_min"]}, None)
    low, high = max(b.soc_min for b in limited), min(b.soc_max for b in limited)
    if task["soc0"] is None:
        return tuple(soc0 for soc0 in PAPER_SOC0 if low <= soc0 <= high) or ((low + high) / 2,)
    chosen = as_list(task["soc0"])
    hint = "a fraction, within battery.soc_min and battery.soc_max"
    raise_problems("", [number_problem("task.soc0", soc0, low, high, hint=hint) for soc0 in chosen])
    if not 0 < len(set(chosen)) == len(chosen):
        raise InputError(f"task.soc0 is {chosen}; give one or more different values")
    return tuple(chosen)


def _batteries(section: Config, soc0: tuple[float, ...] | None) -> tuple[Battery, ...]:
    """A list gives each battery its own value, and a single value serves them all."""
    section = section | {"bus": ANY_BUS if section["bus"] is None else section["bus"]}
    if section["soc0"] is None:
        section["soc0"] = soc0[0] if soc0 else Battery.soc0
    lengths = {key: len(value) for key, value in section.items() if isinstance(value, list)}
    count = max(lengths.values(), default=1)
    if not 1 <= count <= MAX_BATTERIES or set(lengths.values()) - {1, count}:
        listed = ", ".join(f"battery.{key} has {length}" for key, length in lengths.items())
        raise InputError(
            f"{listed} entries; give each list one entry for each battery, from 1 to "
            f"{MAX_BATTERIES}"
        )
    columns = {
        k: v * (count // len(v)) if k in lengths else [v] * count for k, v in section.items()
    }
    return tuple(
        Battery(**{key: values[i] for key, values in columns.items()}) for i in range(count)
    )


def locate_inputs(config: Config, start: Path) -> list[Path]:
    """Make the input paths in `config` absolute, since a cluster's workers start elsewhere."""
    places: list[tuple[Any, str]] = [(config[section], key) for section, key in _PATH_KEYS]
    if isinstance(entries := config["profiles"]["files"], dict):
        places += [
            (e, "path") if isinstance(e, dict) else (entries, name) for name, e in entries.items()
        ]
    paths = []
    for holder, key in places:
        if holder.get(key) not in (None, "modelled"):
            paths.append(start / Path(str(holder[key])).expanduser())
            holder[key] = str(paths[-1])
    return paths
