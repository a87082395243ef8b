"""Speed, as ratios to yardsticks timed in the same run: `python -m studies.benchmark [PART ...]`."""
