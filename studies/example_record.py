"""Make the simulated record that ships with the package."""

from pathlib import Path

import simkit
from studies.common import start


def main() -> None:
    study = start(__doc__)
    flows = simkit.simulated_record(years=20, step_hours=24, averaged=True, seed=0)
    lines = [
        "# SIMULATED, not measured: daily means of simkit's default river, from seed 0.",
        "date,discharge_m3s",
        *(f"{day:%Y-%m-%d},{flow:.4f}" for day, flow in flows.items()),
    ]
    Path(study.folder, "simulated_river.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
