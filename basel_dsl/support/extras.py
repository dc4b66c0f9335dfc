"""The optional libraries, and what to say when they are missing."""

from importlib.util import find_spec

from basel_dsl.support.errors import UsageError
from basel_dsl.support.messages import Message

# For each extra in pyproject.toml: the modules that it gives, and what pip installs to get them.
EXTRAS = {
    "report": {"jinja2": "jinja2>=3.1", "vl_convert": "vl-convert-python>=1.7"},
    "editor": {"pygls": "pygls>=2.0"},
    "cluster": {"distributed": "dask[distributed]>=2025.1"},
}


def require_extra(extra: str, needed_by: str) -> None:
    """Refuses a missing extra. It names the libraries, since our name could be a stranger's on an index."""
    if not all(map(find_spec, EXTRAS[extra])):
        remedy = Message("run: pip install {}", " ".join(f'"{each}"' for each in EXTRAS[extra].values()))
        raise UsageError.of("extra", Message("{} needs the `{}` extra", needed_by, extra), remedy=remedy)
