"""Finds the rule files and examples that come with the product."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds them inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent

RULES = _ROOT / "rules"
EXAMPLES = _ROOT / "examples"
DEFAULT_RULEBOOK = "basel/2014"
SUFFIX = ".basel"


@cache
def rule_files() -> dict[str, Path]:
    """Each shipped rule file, by the name that `--rules`, `use` and `extends` take."""
    paths = sorted(RULES.rglob(f"*{SUFFIX}"))
    return {path.relative_to(RULES).as_posix().removesuffix(SUFFIX): path for path in paths}
