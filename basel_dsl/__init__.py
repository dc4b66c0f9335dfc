"""The Basel III rules as text that a regulator can read and edit, compiled with JAX.

docs/python.md lists the public names: those below, and some of what they return. All else is private.
"""

from basel_dsl.api import Rulebook, check, init, load, rulebooks, run_examples, stress
from basel_dsl.data.options import read
from basel_dsl.support.errors import BaselError, BaselWarning, DataError, RuleError, UsageError
from basel_dsl.support.machines import running_on
from basel_dsl.support.version import __version__

__all__ = [
    "BaselError",
    "BaselWarning",
    "DataError",
    "RuleError",
    "Rulebook",
    "UsageError",
    "__version__",
    "check",
    "init",
    "load",
    "read",
    "rulebooks",
    "run_examples",
    "running_on",
    "stress",
]
