"""What the command line prints: progress bars, tables and one-line errors."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ..io.tables import format_cell
from ..runtime.errors import Cancelled, GraphliftWarning, describe
from ..runtime.monitor import Monitor


def say(text: str, error: bool = False) -> None:
    """File names are printed as they are, never as markup."""
    Console(stderr=error, markup=False, emoji=False, highlight=False, soft_wrap=True).print(text)


def show_table(rows: Sequence[Mapping[str, Any]]) -> None:
    table = Table(*rows[0], box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(format_cell, row.values()))
    Console(markup=False, emoji=False, width=1000).print(table)  # a narrow one would cut headings short


@contextmanager
def session() -> Iterator[Monitor]:
    """Show progress; end any failure with one line and exit status 1, and Ctrl-C or a kill with 130."""
    from ..runtime.jit import announcing_compilation

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # its complaints come back as our own error
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<26}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("reading", total=1)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with bar, warnings.catch_warnings(), announcing_compilation(lambda text: bar.update(task, description=text)):
            warnings.simplefilter("always", GraphliftWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", error=True)
            yield Monitor(lambda fraction, stage: bar.update(task, completed=fraction, description=stage))
    except (KeyboardInterrupt, Cancelled):
        say("Interrupted.", error=True)
        sys.exit(130)
    except Exception as error:
        say(f"error: {describe(error)}", error=True)
        sys.exit(1)
