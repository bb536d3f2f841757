"""A study's results as the flat table that a paper prints."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from bayesrel.errors import ModelError


def table(
    study: xr.Dataset, measures: Sequence[str] = ("bias", "rmse", "coverage")
) -> pd.DataFrame:
    """A row for each scenario, quantity, method and loss, with the count of failed replicates.

    The scenarios are named by the settings that differ between them. A row is left out only where
    the method has no such estimate, as an MLE has none under LINEX loss.

    Parameters
    ----------
    study
        From `run`.
    measures
        The names of its variables to show.

    Examples
    --------
    >>> study = br.studies.run(
    ...     br.simulate.lifetime,
    ...     br.models.lifetime,
    ...     [{"n": n, "family": "exponential", "scale": 100} for n in (5, 20)],
    ...     methods="mle", replicates=20, workers=1, progress=False,
    ... )
    >>> br.studies.table(study, ["truth"])
                        truth  failed
    n  quantity estimator
    5  scale    mle     100.0       0
    20 scale    mle     100.0       0
    """
    names = list(
        dict.fromkeys([*([measures] if isinstance(measures, str) else measures), "failed"])
    )
    known = [str(name) for name, values in study.items() if "replicate" not in values.dims]
    if unknown := [name for name in names if name not in known]:
        raise ModelError(f"The study has no measure {unknown[0]!r}. It has {', '.join(known)}.")
    dims = ["scenario", "quantity", "estimator", "loss"]
    whole = study[[*names, "used"]].expand_dims([dim for dim in dims if dim not in study.dims])
    frame = whole.to_dataframe(dim_order=dims).reset_index()
    frame = frame[frame["used"] + frame["failed"] > 0]
    settings = [str(name) for name in whole.coords if name not in dims]
    varied = [name for name in settings if frame[name].nunique(dropna=False) > 1]
    if frame["scenario"].nunique() > (len(frame[varied].drop_duplicates()) if varied else 1):
        varied.insert(0, "scenario")
    losses = ["loss"] * (whole.sizes["loss"] > 1)
    return frame.set_index([*varied, "quantity", "estimator", *losses])[names]
