"""`basel stress`."""

from argparse import Namespace
from pathlib import Path

from basel_dsl.api import Handle
from basel_dsl.cli.delivery import add_output, deliver
from basel_dsl.cli.options import RULES_HELP, Commands, add_machines, add_set, command


def register(commands: Commands) -> None:
    parser = command(commands, "stress", stress, "run a study's scenarios through a contagion model")
    parser.add_argument(
        "study", type=Path, metavar="STUDY.yaml", help="the file that names the model, data and scenarios"
    )
    parser.add_argument(
        "--rules",
        action="append",
        default=[],
        help=f"{RULES_HELP}, in place of the study's; repeat it to compare several",
    )
    add_set(parser, "set a parameter of the model, or else of the rulebook, beneath the scenarios")
    parser.add_argument(
        "--scenario",
        action="append",
        default=[],
        metavar="NAME",
        help="run only this one; it can be repeated",
    )
    add_output(parser)
    add_machines(parser)
    one_of = parser.add_mutually_exclusive_group()
    one_of.add_argument(
        "--save-draws", type=Path, metavar="FILE", help="also write every draw's losses to a .parquet file"
    )
    one_of.add_argument(
        "--replay", type=int, metavar="DRAW", help="show one draw round by round; 0 is no credit loss"
    )
    one_of.add_argument(
        "--fail-each", action="store_true", help="show what the failure of each bank does to the others"
    )


def stress(options: Namespace) -> int:
    from basel_dsl.reports.views.replay import KnockoutView, ReplayView
    from basel_dsl.reports.views.stress import StressView
    from basel_dsl.systemic.inputs.study import read_study
    from basel_dsl.systemic.results.knockouts import fail_each
    from basel_dsl.systemic.results.replay import replay
    from basel_dsl.systemic.results.saving import check_draws_file, save_draws
    from basel_dsl.systemic.results.stress import run_system
    from basel_dsl.systemic.simulation.system import read_system

    if options.save_draws:
        check_draws_file(options.save_draws)
    system = read_system(read_study(options.study, options.rules, options.scenario, options.set))
    scenarios = list(system.study.scenarios)
    if options.replay is not None:
        deliver(Handle(replay(system, options.replay, scenarios), ReplayView), options)
    elif options.fail_each:
        deliver(Handle(fail_each(system, scenarios), KnockoutView), options)
    else:
        result = run_system(system)
        if options.save_draws:
            save_draws(system, options.save_draws)
        deliver(Handle(result, StressView), options)
    return 0
