"""`cavlab batch`"""

import gc
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from cavlab.cli.flags import flags_from
from cavlab.cli.terminal import Workers, news_with_bar, print_rows


@flags_from("cavlab.analysis.batch.options:Options", metavars={"water": "KIND"})
def batch(
    runs: Annotated[Path, Argument(metavar="RUNS", help="The run log, as CSV or xlsx.")],
    out: Annotated[Path, Option(metavar="DIR", help="The campaign's folder.")],
    recipe: Annotated[
        Path | None, Option(metavar="TOML", help="Settings for the runs that name none.")
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Process the frames on a Dask cluster.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only check the runs, and estimate time and disk.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Also replace results that no batch wrote.")
    ] = False,
    **options: Any,
) -> None:
    """Analyse every run of a log. Repeat it to carry on."""
    with news_with_bar("Stopped. The same command carries on from here.") as (progress, log):
        from cavlab.analysis.batch.runs import read_log

        read_log(runs)  # A wrong file is refused before the detectors are loaded, which is slow.
        from cavlab.campaign.run import run_batch

        gc.freeze()  # The batch collects its garbage after each run, and none is in the libraries.
        table = run_batch(
            runs,
            out,
            recipe=recipe,
            workers=workers,
            scheduler=scheduler,
            dry_run=dry_run,
            overwrite=overwrite,
            progress=progress,
            log=log,
            **options,
        )
    failed = table["run"][table["status"] == "failed"].tolist()
    if not dry_run:
        quality = table.reindex(columns=["quality"])["quality"]
        groups = {
            "Bad: do not use": table["run"][quality == "bad"].tolist(),
            "To check by eye": table["run"][quality == "check"].tolist(),
            "Failed": failed,
        }
        rows = [(title, ", ".join(runs)) for title, runs in groups.items() if runs]
        print_rows([*rows, ("Report", (out / "report.html").absolute())])
    raise Exit(1 if failed else 0)
