import json
import os
import subprocess
import sys

import jax
import pytest

import basel_dsl
from basel_compiler import devices
from basel_compiler.compiled import Kernel
from basel_dsl.cli.main import main
from basel_dsl.support.shipped import EXAMPLES

ON_SEVERAL = """
import json, basel_dsl, jax
from basel_compiler.compiled import Kernel
used, call = set(), Kernel.__call__
def watched(kernel, *arguments):
    outcome = call(kernel, *arguments)
    used.update(device.id for array in jax.tree.leaves(outcome) for device in array.devices())
    return outcome
Kernel.__call__ = watched
with basel_dsl.running_on(device="cpu"):
    losses = basel_dsl.stress("study.yaml").to_dict()["scenarios"]
    for_draws = sorted(used)
    levy = basel_dsl.load("levy.basel").evaluate("deposits.parquet").to_dict()["banks"]
print(json.dumps([for_draws, losses, {bank: found["values"]["levy"] for bank, found in levy.items()}]))
"""


def test_sharding_over_several_devices_changes_nothing(study, deposits):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    done = subprocess.run(
        [sys.executable, "-c", ON_SEVERAL], env=environment, capture_output=True, check=True
    )
    used, losses, levy = json.loads(done.stdout)
    assert used == [0, 1, 2]
    assert losses == basel_dsl.stress(study).to_dict()["scenarios"]
    assert levy == pytest.approx(deposits, rel=1e-12)


def test_with_a_gpus_sizes_all_lowers_for_cuda_and_gives_the_same(write, monkeypatch):
    demo = EXAMPLES / "demo"
    study = write(
        "study.yaml",
        json.dumps(
            {
                **{"model": "stress/chung-2013", "date": "2019-12-31", "data": [f"{demo}/positions.csv"]},
                **{"banks": f"{demo}/banks.csv", "interbank": f"{demo}/interbank.csv"},
                "credit": {"portfolio": f"{demo}/portfolio.csv", "draws": 5000, "seed": 1},
            }
        ),
    )
    expected = basel_dsl.stress(study).to_dict()["scenarios"]["base"]
    lowered, call = {}, Kernel.__call__

    def exported(kernel, *arguments):
        name = kernel.traceable.__name__
        if name not in lowered:
            lowered[name] = jax.export.export(kernel.traceable, platforms=["cuda"])(*arguments).mlir_module()
        return call(kernel, *arguments)

    monkeypatch.setattr(devices, "CPU", devices.GPU)
    monkeypatch.setattr(Kernel, "__call__", exported)
    with basel_dsl.running_on(device="cpu"):
        found = basel_dsl.stress(study).to_dict()["scenarios"]["base"]
    assert [found[name] for name in ("mean", "es")] == pytest.approx(
        [expected["mean"], expected["es"]], rel=1e-11
    )
    assert {"_sum_chunk", "_simulate", "run_block"} <= lowered.keys()
    assert f"x{devices.GPU.draws}xf64>" in lowered["run_block"]
    assert "stablehlo.while" in lowered["run_block"]
    assert [name for name, text in lowered.items() if "callback" in text or "xf32>" in text] == []


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_an_absent_device_says_what_to_install(study, capsys):
    assert main(["stress", study, "--device", "gpu"]) == 2
    assert 'pip install "jax[cuda13]"' in capsys.readouterr().err
    with pytest.raises(basel_dsl.UsageError, match="not a device"), basel_dsl.running_on(device="tpu"):
        pass
