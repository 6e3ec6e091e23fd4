"""A nightly job: learn from the day's rows, fill them, and save the model for tomorrow.

In a shell, each night is: tsem fill day.csv -o out.csv --update-model counts.tsem
"""

from pathlib import Path

import tsem

MODEL = Path("counts.tsem")


def nightly(rows):
    # With add_rows, the output starts right after the last row that the model has kept.
    imputer = tsem.load(MODEL) if MODEL.exists() else tsem.Imputer(history="90D", add_rows=True)
    result = imputer.partial_fit(rows).fill(rows)
    imputer.save(MODEL)  # The file now holds readings too.
    return result


counts = tsem.datasets.pedestrians()
MODEL.unlink(missing_ok=True)
nightly(counts["2023-08-01":"2023-10-23"])

for day in ("2023-10-24", "2023-10-26", "2023-10-27"):  # Nothing came on the 25th.
    result = nightly(counts.loc[day])
    first, last = result.filled.index[[0, -1]]
    print(
        f"{first} to {last}: {result.mask.sum().sum()} values filled; "
        f"{result.filled['150 K Road'].sum():,.0f} people passed 150 K Road"
    )
