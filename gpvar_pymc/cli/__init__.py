"""The ``gpvar-pymc`` command."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from gpvar_pymc.cli.parser import parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            # Imported only now, so that --help and a mistyped option are answered at once.
            commands = import_module("gpvar_pymc.cli.commands")
            return commands.run(arguments)
        except BrokenPipeError:  # The reader, such as head, has had enough.
            sys.stdout = None
            return 0
        except (ValueError, MemoryError, OSError) as error:
            message = " ".join(str(error).split()) or "out of memory. Use fewer draws or samples."
            print(f"gpvar-pymc: error: {message}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("gpvar-pymc: interrupted", file=sys.stderr)
            return 130
