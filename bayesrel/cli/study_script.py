"""The command line of a script that runs a simulation study, as those in `models/` do."""

from argparse import ArgumentParser

import pandas as pd
import xarray as xr


class StudyScript:
    """A study script's flags, parsed from `sys.argv`, and the output that they ask for.

    Parameters
    ----------
    description
        What `--help` says of the script.
    full
        What `--help` says of the flag `--full`.
    replicates
        The default number of replicates without `--full`, and with it.

    Attributes
    ----------
    full
        Whether `--full` was given.
    options
        The keywords of `br.studies.run` that the flags set.
    """

    def __init__(self, description: str | None, full: str, replicates: tuple[int, int]) -> None:
        parser = ArgumentParser(description=description)
        parser.add_argument("--full", action="store_true", help=full)
        parser.add_argument("--replicates", type=int)
        parser.add_argument("--workers", type=int)
        parser.add_argument("--path", help="a file to resume from")
        parser.add_argument("--csv", help="a file to write the table to")
        args = parser.parse_args()
        count = args.replicates or (replicates[1] if args.full else replicates[0])
        self.full, self._csv = args.full, args.csv
        self.options = {"replicates": count, "workers": args.workers, "path": args.path}

    def show(self, table: pd.DataFrame, study: xr.Dataset, digits: str, empty: str = "NaN") -> None:
        """Print a study's table, and write it to the `--csv` file if one was given.

        `digits` is a number format such as ".3f", and `empty` is the text for a missing value.
        """
        print(table.to_string(float_format=lambda value: format(value, digits), na_rep=empty))
        if self._csv:
            table.assign(replicates=study.replicates).to_csv(self._csv, float_format="%.4g")
