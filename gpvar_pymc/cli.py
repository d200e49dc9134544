"""The ``gpvar-pymc`` command."""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from gpvar_pymc import __version__


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            arguments.run(arguments)
        except (ValueError, MemoryError, OSError) as error:
            print(f"gpvar-pymc: error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("gpvar-pymc: interrupted", file=sys.stderr)
            return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gpvar-pymc",
        description="Gaussian-process vector autoregressions with stochastic volatility.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    demo = commands.add_parser(
        "demo",
        help="run the whole model on the bundled US data",
        description="Fit the bundled US data, forecast it, and trace shocks to uncertainty.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = demo.add_argument
    add("--out", type=Path, default="demo-output", metavar="DIR", help="folder for the results")
    add("--draws", type=_at_least(10), default=1000, metavar="N", help="draws per chain")
    add("--seed", type=_at_least(0), default=1, metavar="N", help="random seed")
    demo.set_defaults(run=_demo)
    return parser


def _at_least(minimum: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"needs a whole number, {minimum} or more")
        return int(text)

    return whole_number


def _writable_folder(path: Path) -> Path:
    """Find out now, not after sampling, whether results can be written."""
    path = path.expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror
        raise OSError(f"cannot write to {path}: {reason}. Give --out another folder.") from None
    return path


def _demo(arguments: argparse.Namespace) -> None:
    folder = _writable_folder(arguments.out)
    from gpvar_pymc._demo import run_demo

    run_demo(folder, arguments.draws, arguments.seed)
