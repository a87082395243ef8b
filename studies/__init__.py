"""One script per question. Run each as `python -m studies.NAME`; `--small` makes it quick and rough."""
