"""The one place that imports mcfit."""

from importlib.util import find_spec
from types import ModuleType


def import_mcfit() -> ModuleType:
    """Import mcfit, undoing the switch to 64 bits that it makes for all of JAX where JAX is installed."""
    if find_spec("jax") is None:
        import mcfit
    else:
        import jax

        before = jax.config.jax_enable_x64
        import mcfit

        jax.config.update("jax_enable_x64", before)
    return mcfit
