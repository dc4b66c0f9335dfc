"""`basel fmt` and `basel lsp`."""

import codecs
from argparse import Namespace
from pathlib import Path

from basel_dsl.cli.delivery import print_json
from basel_dsl.cli.options import Commands, command
from basel_dsl.language.overlays import stored
from basel_dsl.language.parsing.parser import parse
from basel_dsl.language.parsing.source import Log, Source
from basel_dsl.support import shipped
from basel_dsl.support.atomic import write_atomically
from basel_dsl.support.errors import RuleError
from basel_dsl.support.extras import require_extra
from basel_dsl.support.messages import counted
from basel_dsl.support.text_files import read_bytes, read_text


def register(commands: Commands) -> None:
    parser = command(commands, "fmt", lay_out, "align the tables of rule files")
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="rule files, or folders of them")
    parser.add_argument(
        "--check", action="store_true", help="change nothing; exit with 1 if a file would change"
    )
    summary = "serve an editor over standard input and output"
    parser = commands.add_parser("lsp", help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("--stdio", action="store_true", help="accepted because editors pass it")
    parser.set_defaults(run=serve)


def lay_out(options: Namespace) -> int:
    from basel_dsl.language.parsing.formatter import formatted

    texts = _readable(options.files)
    changed = {path: new for path, text in texts.items() if (new := formatted(text)) != text}
    for path, text in () if options.check else changed.items():
        write_atomically(path, _as_it_was_saved(text, read_bytes(path, RuleError)))
    if options.format == "json":
        print_json(changed=list(map(str, changed)))
    else:
        verb = "would change" if options.check else "changed"
        summary = f"{len(changed)} of {counted(len(texts), 'file')} {verb}"
        print(*(f"{verb}: {path}" for path in changed), summary, sep="\n")
    return int(options.check and bool(changed))


def _readable(named: list[Path]) -> dict[Path, str]:
    """The text of each rule file, once all have parsed. A compiled rulebook is sealed, and left out."""
    texts, log = {}, Log()
    for given in named:
        for path in sorted(given.rglob(f"*{shipped.SUFFIX}")) if given.is_dir() else [given]:
            if not stored.is_compiled(text := read_text(path, RuleError)):
                parse(Source(str(path), path, text), log)
                texts[path] = text
    if log:
        raise log.as_error()
    return texts


def _as_it_was_saved(text: str, before: bytes) -> bytes:
    """UTF-8, with Windows' line ends if it had them, and a mark if it had one or was in another encoding."""
    text = text.replace("\n", "\r\n") if b"\r\n" in before.replace(b"\0", b"") else text
    is_plain = not before.startswith(codecs.BOM_UTF8) and before.decode(errors="ignore").encode() == before
    return text.encode("utf-8" if is_plain else "utf-8-sig")


def serve(options: Namespace) -> int:
    require_extra("editor", "the editor server")
    from basel_dsl.editor.server import serve as serve_editor

    return serve_editor()
