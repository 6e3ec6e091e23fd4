"""The command line. The commands import their work only when run, so that --help is instant."""

import sys
import warnings
from typing import NoReturn

import click

from tsem._base.errors import DataError, DataWarning
from tsem._cli.commands import tsem
from tsem._cli.notes import NOTES, for_the_shell, show_note


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


def main() -> None:
    """Run a command, turning warnings and errors into plain lines."""
    NOTES.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show_note
        try:
            tsem.main(prog_name="tsem", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(f"{error.format_message()} See tsem --help.", 2)
        except DataError as error:
            _fail(for_the_shell(error), 2)
        except click.Abort:
            _fail("Interrupted; no output file was changed.", 130)
        except MemoryError:
            _fail(
                (
                    "Out of memory. Fill fewer columns or rows at a time, or use Parquet with "
                    "--scheduler."
                ),
                2,
            )
        except OSError as error:
            _fail(
                (
                    f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}; "
                    "no output file was changed."
                ),
                2,
            )
