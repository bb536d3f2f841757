"""The names in a saved fit. docs/saving.md says what each holds.

They are written out here and in `encoding`, so that renaming something in the code can't change the
format. Each method states its own, in `InferenceResult.kind` and `InferenceResult.saved`. To change
one, raise `FORMAT_VERSION` and add a step to `migrations`.
"""

from bayesrel.data import FleetData, LifeData

FORMAT_VERSION = 3

_COMMON = "time_label source notes roles doubts"
#: For each class of data, the attributes that are stored as arrays, and those stored as JSON.
DATA_FIELDS: dict[type, tuple[str, str]] = {
    LifeData: (
        "lower upper count removed entry candidates cutoff confirmed shipped",
        f"components warranty {_COMMON}",
    ),
    FleetData: (
        "end times offsets entry overhauls overhaul_offsets gaps gap_offsets socket",
        f"systems varying positions {_COMMON}",
    ),
}
