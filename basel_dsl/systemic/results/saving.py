"""Writes every draw's losses to Parquet. They are run again for it, since a study keeps only summaries."""

import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from basel_compiler.threads import map_in_order
from basel_dsl.support.atomic import check_destination, write_atomically
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message
from basel_dsl.support.progress import progress
from basel_dsl.systemic.binding import model_of
from basel_dsl.systemic.simulation.job import Job, make_job, run_block
from basel_dsl.systemic.simulation.system import System


def check_draws_file(path: Path) -> None:
    check_destination(path, (".parquet",))


def save_draws(system: System, path: Path) -> None:
    """A row for each scenario, draw and bank, with its loss by channel and in all."""
    check_draws_file(path)
    if any(Path(file.name).resolve() == path.resolve() for sheet in system.sheets for file in sheet.files):
        raise refusal(Message("{} is one of the inputs", path), "write to another file")
    write_atomically(path, partial(_write, system, make_job(system), path.parent))


def _write(system: System, job: Job, beside: Path, file: BinaryIO) -> None:
    # Polars cannot append to a Parquet file, so the blocks wait on disk until all are there.
    with tempfile.TemporaryDirectory(".part", ".", beside, ignore_cleanup_errors=True) as folder:
        parts, blocks = [], range(job.blocks)
        # Closing waits for the threads, which after an interrupt may still be writing to the folder.
        writing = closing(map_in_order(partial(_block, system, job, Path(folder)), blocks))
        with progress("Saving the draws", job.draws) as advance, writing as written:
            for number, paths in enumerate(written):
                parts.append(paths)
                advance(job.draws_in(blocks[number : number + 1]))
        by_scenario = [path for paths in zip(*parts, strict=True) for path in paths]
        try:
            pl.scan_parquet(by_scenario, glob=False).sink_parquet(file)
        except pl.exceptions.PolarsError as cause:
            raise OSError(str(cause)) from None


def _block(system: System, job: Job, folder: Path, number: int) -> list[Path]:
    banks, paths = system.banks, list[Path]()
    columns = ["loss", *(f"loss_{channel}" for channel in model_of(system.study.model).channels)]
    listed = np.fromiter(banks.position.values(), np.intp)
    for name, runs in run_block(job, number):
        shape = (len(runs.order), job.banks)
        losses = (np.broadcast_to(runs.as_given(kept).T, shape)[:, listed].ravel() for kept in runs.kept[1:])
        draws = number * job.block_size + 1 + np.arange(shape[0])
        table = pl.DataFrame(
            {
                "scenario": name,
                "draw": np.repeat(draws, job.banks),
                "bank": pl.Series(banks.listed).gather(np.tile(np.arange(job.banks), len(draws))),
                **dict(zip(columns, losses, strict=True)),
            }
        )
        paths.append(folder / f"{number}-{len(paths)}.parquet")
        try:
            table.write_parquet(paths[-1], compression="lz4", statistics=False)
        except pl.exceptions.PolarsError as cause:
            raise OSError(str(cause)) from None
    return paths
