"""Each file in messages/ holds a mistake, and at its end the whole of what `basel check` says of it.

To add a case, write the file and run `python -m tests.test_messages`. Then read what that wrote.
"""

import contextlib
from pathlib import Path

import pytest

from basel_dsl.language.overlays import includes
from basel_dsl.proofs import diagnose
from basel_dsl.support import shipped

FOLDER = Path(__file__).parent / "messages"
FILES = sorted(path.name for path in FOLDER.glob("*.basel"))
MARK = "#>"


def with_messages(name):
    with contextlib.chdir(FOLDER):
        source = includes.locate(name)
        said = "\n\n".join(map(str, diagnose(source))).replace(str(shipped.RULES), "rules")
    quoted = "".join(f"{MARK} {line}".rstrip() + "\n" for line in (said or "nothing").splitlines())
    return f"{source.text.partition(MARK)[0].rstrip()}\n\n{quoted}"


@pytest.mark.parametrize("name", FILES)
def test_message(name):
    assert with_messages(name) == (FOLDER / name).read_text("utf-8")


if __name__ == "__main__":
    for name in FILES:
        (FOLDER / name).write_text(with_messages(name), "utf-8")
