"""Whether a stored result came from the inputs of the run at hand."""

from collections.abc import Mapping
from typing import Any

# Release 0.1.0 had neither, and its paper_* experiments now turn them off, so either value fits.
_LATER_SWITCHES = ("optimizer.joint_start", "optimizer.joint_mutation")


def changed_inputs(
    stored: Mapping[str, Any], inputs: Mapping[str, Any], defaults: Mapping[str, Any]
) -> list[str]:
    """Each difference, in words. A setting newer than the stored result had its default there."""
    defaults = {**defaults, **{key: inputs.get(key) for key in _LATER_SWITCHES}}
    before = {key: stored.get(key, defaults.get(key)) for key in (*stored, *inputs)}
    return [
        "the contents of an input file"
        if key == "input files"
        else f"{key} was {was!r}, now {inputs.get(key)!r}"
        for key, was in before.items()
        if inputs.get(key) != was
    ]
