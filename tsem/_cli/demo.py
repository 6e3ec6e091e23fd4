"""The command ``demo``."""

from pathlib import Path

from tsem import Imputer, datasets
from tsem._base.atomic import replacing
from tsem._cli.common import say, say_counts


def run_demo(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table, picture = folder / "pedestrians_filled.csv", folder / "pedestrians.png"
    say(
        "Filling hourly pedestrian counts from Heart of the City Auckland (CC BY 4.0). One sensor "
        "was out for six days."
    )
    frame = datasets.pedestrians()
    result = Imputer().fit(frame).fill(frame)
    with replacing(table) as table_draft, replacing(picture) as picture_draft:
        result.filled.to_csv(table_draft)
        result.plot(columns=frame.columns[:3], start="2023-10-19", end="2023-11-06").savefig(
            picture_draft, dpi=120
        )
    say_counts(result.summary())
    say(f"\nWrote {table} and {picture}")
