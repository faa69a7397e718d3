import pytest
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from migwo_torch.jobs.overrides import as_overrides

SHARE = r"\\server\share\case.m"


@pytest.mark.parametrize(
    ("arguments", "key", "value"),
    [
        ([f"network.path={SHARE}"], "network.path", SHARE),
        ([f"network.path='{SHARE}'"], "network.path", SHARE),
        ([r"network.path=\\\\server\share\case.m"], "network.path", SHARE),
        ([r"network.path=\\nas\año (2)\x.m"], "network.path", r"\\nas\año (2)\x.m"),
        ([r"network.path=\\?\C:\my data\x.m"], "network.path", r"\\?\C:\my data\x.m"),
        ([r"network.path=C:\data\(old)\x.m"], "network.path", r"C:\data\(old)\x.m"),
        ([r"network.path=C:\new\table.m"], "network.path", r"C:\new\table.m"),
        ([f"profiles.files={{pv:{SHARE}}}"], "profiles.files.pv", SHARE),
        (["battery.bus=675.1"], "battery.bus", 675.1),
        (
            ["battery.bus=[1.10,2e3,61_1,610,675.1.2]"],
            "battery.bus",
            ["1.10", "2e3", "61_1", 610, "675.1.2"],
        ),
        (
            ["network.generators=[{bus: 1.10, rated_kw: 1.50}]"],
            "network.generators",
            [{"bus": "1.10", "rated_kw": 1.5}],
        ),
        (["profiles.files.pv=a.csv"], "profiles.files.pv", "a.csv"),
        (
            ["profiles.files.pv=a.csv", "profiles.files.pv.unit=kW"],
            "profiles.files",
            {"pv": {"path": "a.csv", "unit": "kW"}},
        ),
        (
            ["profiles.files={pv:a.csv,wind:b.csv}", "profiles.files.pv.unit=kW"],
            "profiles.files",
            {"pv": {"path": "a.csv", "unit": "kW"}, "wind": "b.csv"},
        ),
    ],
)
def test_a_value_arrives_as_it_was_typed(arguments, key, value):
    overrides = as_overrides(arguments)
    with initialize_config_module("migwo_torch.conf", version_base="1.3"):
        assert OmegaConf.select(compose("config", overrides), key) == value
    assert as_overrides(overrides) == overrides  # so the repeat command means the same
