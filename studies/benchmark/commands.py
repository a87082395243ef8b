"""Whole commands, each in a fresh process with a warm compile cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import simkit
from studies.benchmark.timing import Row, matmul, ratio, wall
from studies.common import WET_WINTER, Study

_CACHING = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
"""An installed package has its bytecode."""


def start_up(study: Study) -> Iterator[Row]:
    run = partial(subprocess.run, capture_output=True, check=True)
    ours, numpy = (
        wall(partial(run, [sys.executable, *rest]))
        for rest in (["-m", "simkit", "--help"], ["-c", "import numpy"])
    )
    yield Row("simkit --help over import numpy", ratio(ours, numpy, study.repeats(15)), "times", "≤ 3")


def whole_commands(study: Study) -> Iterator[Row]:
    """The report is on the example site, which has work months, with twenty years of a seasonal river."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        record = simkit.example(folder)[1].name
        seasonal = simkit.Scenario().updated({"seasons.jump_intensity": WET_WINTER})
        flows = simkit.simulated_record(seasonal, years=20, step_hours=24, averaged=True)
        flows.rename("discharge (m3/s)").to_csv(folder / "seasonal.csv")
        simkit.solve(cells=study.cells).save(folder / "solution.nc")
        commands = {
            "advise solution.nc --discharge 5 --storage-m3 0": 60,
            "compare": 700,
            f"calibrate {record} --resamples 40": 700,
            "frontier": 1200,
            "report site.toml --record seasonal.csv -o report.html": 6000,
        }
        for line, target in list(commands.items())[: 1 if study.small else None]:
            arguments = [sys.executable, "-m", "simkit", *line.split()]
            run = partial(
                subprocess.run, arguments, cwd=folder, env=_CACHING, capture_output=True, check=True
            )
            repeats = study.repeats(1 if target > 1000 else 3)
            yield Row(line.split()[0], ratio(wall(run), matmul, repeats), "matmuls", f"≤ {target}")
    yield Row("one matmul", 1000 * matmul(), "ms")
