"""A program's own JAX settings change none of our results."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import basel_dsl
from basel_dsl.support.shipped import EXAMPLES

UNFRIENDLY = {
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_DEBUG_NANS": "1",
    "JAX_DISABLE_JIT": "1",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_RANDOM_SEED_OFFSET": "3",
    "JAX_THREEFRY_PARTITIONABLE": "0",
    "JAX_DEFAULT_MATMUL_PRECISION": "BF16_BF16_F32",
}
PROGRAM = """
import sys, basel_dsl
print(basel_dsl.stress(sys.argv[1], scenarios="5").to_dict()["scenarios"]["5"]["mean"])
"""


@pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")
def test_a_study_from_positions_and_a_portfolio_gives_the_same_mean(tmp_path):
    study = Path(shutil.copytree(EXAMPLES / "demo", tmp_path / "demo")) / "study.yaml"
    study.write_text(re.sub(r"draws: \S+", "draws: 2000", study.read_text("utf-8")), "utf-8")
    expected = basel_dsl.stress(study, scenarios="5").to_dict()["scenarios"]["5"]["mean"]
    environment = {**os.environ, **UNFRIENDLY, "BASEL_CACHE": "off"}
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM, study], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert float(run.stdout) == expected
