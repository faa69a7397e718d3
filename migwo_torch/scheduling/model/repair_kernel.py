"""`Storage.repair` for a pack on a CPU: one pass over the wolves, where torch makes twelve."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from migwo_torch.compute.compiling import kernel
from migwo_torch.compute.vectors import multiply_add

Array = NDArray[Any]


@kernel
def repair_powers(
    constants: Array, soc0: Array, floor: Array, ceiling: Array, kw: Array, repaired: Array
) -> None:
    """Powers are [steps, cases, variants], and the SOC's range [steps, cases].

    A case here is one battery on one day from one start, with a row of `constants`.
    """
    steps, cases, variants = kw.shape
    soc = np.empty(variants, kw.dtype)
    for case in range(cases):
        per_charge, per_discharge, retention = (
            constants[case, 0],
            constants[case, 1],
            constants[case, 2],
        )
        least_kw, most_kw = -constants[case, 3], constants[case, 4]
        soc[:] = soc0[case]
        for step in range(steps):
            low, high = floor[step, case], ceiling[step, case]
            for variant in range(variants):
                wanted, before = kw[step, case, variant], soc[variant]
                change = min(wanted * per_charge, wanted * per_discharge)
                after = soc[variant] = min(max(multiply_add(retention, before, change), low), high)
                change = multiply_add(-retention, before, after)
                power = change / (per_charge if change > 0 else per_discharge)
                repaired[step, case, variant] = min(max(power, least_kw), most_kw)
