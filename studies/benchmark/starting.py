"""How long the command takes to start."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from studies.benchmark.timing import Row, ratio, wall
from studies.common import Study


def start_up(study: Study) -> Iterator[Row]:
    run = partial(subprocess.run, capture_output=True, check=True)
    ours, numpy = (
        wall(partial(run, [sys.executable, *rest]))
        for rest in (["-m", "simkit", "--help"], ["-c", "import numpy"])
    )
    yield Row("simkit --help over import numpy", ratio(ours, numpy, study.repeats(15)), "times", "≤ 3")
