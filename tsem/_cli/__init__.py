"""The command line. The commands import their work only when run, so that --help is instant."""

import sys
import warnings
from typing import NoReturn

import click

from tsem._cli.commands import tsem
from tsem._cli.notes import SHELL
from tsem._messages.errors import DataError, DataWarning, sentences_of


def _fail(message: str, status: int) -> NoReturn:
    SHELL.say_notes()
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


def main() -> None:
    """Run a command, turning warnings and errors into plain lines."""
    SHELL.start()
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = SHELL.hear
        try:
            tsem.main(prog_name="tsem", standalone_mode=False)
            SHELL.say_notes()
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(f"{error.format_message()} See tsem --help.", 2)
        except DataError as error:
            _fail(SHELL.say(*sentences_of(error)), 2)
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
