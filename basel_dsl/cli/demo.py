"""`basel demo`."""

import shutil
from argparse import Namespace
from pathlib import Path

from basel_dsl.cli.delivery import add_output, print_json
from basel_dsl.cli.options import Commands, command
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.in_force import Edition
from basel_dsl.reports.files import write
from basel_dsl.reports.terminal import print_blocks, print_diagnostics, print_line
from basel_dsl.support import shipped
from basel_dsl.support.errors import UsageError
from basel_dsl.support.messages import Message

DEMO = shipped.EXAMPLES / "demo"


def register(commands: Commands) -> None:
    parser = command(
        commands, "demo", demo, "run a made-up system of 25 banks from positions to nine scenarios"
    )
    parser.add_argument(
        "--copy", type=Path, metavar="FOLDER", help="copy its files there to edit, and do not run it"
    )
    add_output(parser)


def demo(options: Namespace) -> int:
    if options.copy:
        return _copy_demo(options.copy, options.format)

    from basel_dsl.evaluation.evaluate import evaluate
    from basel_dsl.reports.views.evaluation import EvaluationView
    from basel_dsl.reports.views.stress import StressView
    from basel_dsl.systemic.inputs.study import read_study
    from basel_dsl.systemic.results.stress import run_system
    from basel_dsl.systemic.simulation.system import read_system

    study = read_study(DEMO / "study.yaml")
    values = ["hqla", "net_outflow", "lcr", "available_funding", "required_funding", "nsfr"]
    plan = make_plan(Edition(study.rules, study.day), values)
    ratios = EvaluationView(evaluate(plan, study.data), options.language)
    losses = StressView(run_system(read_system(study)), options.language)
    if options.output:
        write(losses, options.output)
    if options.format == "json":
        print_json(**losses.document, banks=ratios.result.banks)
    else:
        print_line("All banks and figures in this demo are made up.\n")
        print_blocks(ratios.summary(), ratios.say)
        print_line("")
        print_blocks(losses.summary(), losses.say)
        print_line("\nTo change a factor and run it again: basel demo --copy my-study")
    print_diagnostics(losses.result.warnings)
    return 0


def _copy_demo(folder: Path, output_format: str) -> int:
    files = sorted(path for path in DEMO.iterdir() if path.is_file())
    if taken := [path.name for path in files if (folder / path.name).exists()]:
        message = Message("{} already holds {}", folder, taken[0])
        raise UsageError.of("file", message, remedy="name a new folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
    except OSError as cause:
        message = Message("{} cannot be written: {}", folder, cause.strerror)
        raise UsageError.of("file", message, remedy="name another folder") from None
    if output_format == "json":
        print_json(files=[str(folder / path.name) for path in files])
    else:
        print_line(f"Edit {folder / 'republic.basel'}, then run: basel stress {folder / 'study.yaml'}")
    return 0
