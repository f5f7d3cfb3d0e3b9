"""`cavlab setup`"""

from typer import echo

from cavlab.cli.terminal import progress_bar


def setup() -> None:
    """Compile the fast loops for this computer, once after installing."""
    echo("Preparing cavlab for this computer. This takes about a minute, and is needed once.")
    with progress_bar("Stopped. What is left will be compiled when it is needed.") as progress:
        from cavlab.synthetic.rehearsal import rehearse

        rehearse(progress)
    echo("cavlab is ready. For a worked example, run: cavlab demo")
