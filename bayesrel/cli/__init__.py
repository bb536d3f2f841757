"""The command line. Only a command that fits imports PyMC, so `--help` and `check` are quick."""

import argparse
import gc
import sys
from collections.abc import Sequence

import bayesrel as br
from bayesrel.cli.fitting import fit_and_print
from bayesrel.cli.flags import DEMOS, make_parser
from bayesrel.cli.inputs import read
from bayesrel.errors import ignore_warnings

__all__ = ["console", "main"]

# Keywords that the library's messages name, and the flag for each.
_FLAGS = {
    "labels=": "--label LABEL=MEANING",
    "shipments=": "--shipments TIME=UNITS",
    "vary=": "--vary shape,scale",
    "pooling=": "--pooling",
    "masking=": "--masking",
}


def _with_flags(message: str) -> str:
    return message + "".join(f" Here, {x} is {flag}." for x, flag in _FLAGS.items() if x in message)


def _run(args: argparse.Namespace) -> None:
    if args.command == "check":
        data = read(args)
        print(data.describe())
        for doubt in data.doubts:
            print(f"Warning: {_with_flags(doubt)}", file=sys.stderr)
    elif args.command == "demo":
        vars(args).update(DEMOS[args.name])
        fit_and_print(br.example(args.name), args)
    else:
        fit_and_print(read(args), args)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, or if there is no estimate."""
    args = make_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        with ignore_warnings(br.BayesrelWarning):  # they are printed with the results
            _run(args)
    except BrokenPipeError:  # the reader, such as `head`, has closed the pipe
        return 141
    except (br.BayesrelError, OSError) as error:
        print(f"bayesrel: {_with_flags(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def console() -> int:
    """Run `main` as a program, with few garbage collections, since PyMC makes each one slow."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()  # or the collection at exit takes a second
    return status
