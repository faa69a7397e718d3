"""The 33-bus feeder of Baran and Wu (IEEE Trans. Power Delivery 4(2), 1989), tie lines open."""

from migwo_torch.grid.elements import Bus, Line
from migwo_torch.grid.feeder import Feeder, build_feeder

_NOMINAL_KV = 12.66
_MAX_CURRENT_A = 400.0  # this project's choice: the original states none

# From bus, to bus, R and X in ohm, then the load at the second bus in kW and kvar.
_SECTIONS = (
    (1, 2, 0.0922, 0.0470, 100, 60),
    (2, 3, 0.4930, 0.2511, 90, 40),
    (3, 4, 0.3660, 0.1864, 120, 80),
    (4, 5, 0.3811, 0.1941, 60, 30),
    (5, 6, 0.8190, 0.7070, 60, 20),
    (6, 7, 0.1872, 0.6188, 200, 100),
    (7, 8, 0.7114, 0.2351, 200, 100),
    (8, 9, 1.0300, 0.7400, 60, 20),
    (9, 10, 1.0440, 0.7400, 60, 20),
    (10, 11, 0.1966, 0.0650, 45, 30),
    (11, 12, 0.3744, 0.1238, 60, 35),
    (12, 13, 1.4680, 1.1550, 60, 35),
    (13, 14, 0.5416, 0.7129, 120, 80),
    (14, 15, 0.5910, 0.5260, 60, 10),
    (15, 16, 0.7463, 0.5450, 60, 20),
    (16, 17, 1.2890, 1.7210, 60, 20),
    (17, 18, 0.7320, 0.5740, 90, 40),
    (2, 19, 0.1640, 0.1565, 90, 40),
    (19, 20, 1.5042, 1.3554, 90, 40),
    (20, 21, 0.4095, 0.4784, 90, 40),
    (21, 22, 0.7089, 0.9373, 90, 40),
    (3, 23, 0.4512, 0.3083, 90, 50),
    (23, 24, 0.8980, 0.7091, 420, 200),
    (24, 25, 0.8960, 0.7011, 420, 200),
    (6, 26, 0.2030, 0.1034, 60, 25),
    (26, 27, 0.2842, 0.1447, 60, 25),
    (27, 28, 1.0590, 0.9337, 60, 20),
    (28, 29, 0.8042, 0.7006, 120, 70),
    (29, 30, 0.5075, 0.2585, 200, 600),
    (30, 31, 0.9744, 0.9630, 150, 70),
    (31, 32, 0.3105, 0.3619, 210, 100),
    (32, 33, 0.3410, 0.5302, 60, 40),
)


def ieee33() -> Feeder:
    """Buses 1 to 33, bus 1 the source at 1 pu, with limits of 0.9 to 1.1 pu and 400 A."""
    buses = [Bus(1, _NOMINAL_KV, source_voltage_pu=1.0)]
    buses += [Bus(bus, _NOMINAL_KV, complex(kw, kvar)) for _, bus, _, _, kw, kvar in _SECTIONS]
    lines = [Line(start, end, r, x, _MAX_CURRENT_A) for start, end, r, x, _, _ in _SECTIONS]
    return build_feeder(buses, lines, name="ieee33")
