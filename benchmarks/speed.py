"""Time tsem's defaults beside its peers, and against itself at other sizes, in one run.

python benchmarks/speed.py [--data FOLDER --sets NAME ... --wide-set NAME] [--only PART ...]
    [--earlier PYTHON]
"""

import argparse
import logging
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from cases import data_sets, network, panel, ring, with_gaps
from peers import PEERS, linear
from threadpoolctl import threadpool_info

import tsem

warnings.simplefilter("ignore", tsem.DataWarning)


def seconds(work, *arguments, repeats=1, **options) -> float:
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss would include the parent process's peak.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def in_new_process(work, *arguments):
    """Run where earlier work has not raised the peak of memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def against(frames: list[pd.DataFrame], peers: list[str]) -> None:
    fillers = {"tsem": tsem.impute} | {name: PEERS[name] for name in peers}
    if "datafiller" in fillers:  # It compiles on first use, which is not held against it.
        seconds(PEERS["datafiller"], frames[0])
    times = {
        name: sum(
            seconds(fill, frame, repeats=3 if name in ("tsem", "datafiller") else 1)
            for frame in frames
        )
        for name, fill in fillers.items()
    }
    print(f"  tsem {times['tsem']:.2f} s")
    for name in peers:
        print(f"  {name} {times[name]:.1f} s: {times[name] / times['tsem']:.1f}x")


def peers(arguments) -> None:
    """Outages in real data, summed."""
    sets = data_sets(arguments.data)
    against(
        [with_gaps(sets[name], name, "outage") for name in arguments.sets or sets],
        ["datafiller", "qolmat_var"],
    )


def factor_model(arguments) -> None:
    """Outages in a year of hours at 36 sensors."""
    truth = (
        data_sets(arguments.data)[arguments.wide_set] if arguments.wide_set else network(8759, 36)
    )
    against([with_gaps(truth, str(arguments.wide_set), "outage")], ["statsmodels_dfm"])


def _long(rows: int) -> tuple[float, float]:
    frame = tsem.hide(network(rows, 10), "point", 0.1, 0)
    return seconds(tsem.impute, frame), peak_bytes() / frame.memory_usage().sum()


def length(arguments) -> None:
    """100,000 and 1,000,000 rows of 10 columns, 10% missing."""
    (short, _), (long, memory) = in_new_process(_long, 100_000), in_new_process(_long, 1_000_000)
    print(
        f"  {short:.1f} s and {long:.1f} s: {long / short:.1f}x; the whole process peaked at "
        f"{memory:.1f}x the frame"
    )


def _wide(columns: int, jobs: int = 1) -> tuple[float, int, float]:
    truth = ring(2000, columns)
    gappy = tsem.hide(truth, "outage", 0.15, 0)
    tsem.impute(tsem.datasets.co2())  # Imports are not timed.
    start = time.perf_counter()
    filled = tsem.impute(gappy, n_jobs=jobs)
    taken = time.perf_counter() - start
    own, line = ((each - truth).abs().sum().sum() for each in (filled, linear(gappy)))
    return taken, peak_bytes(), own / line


def width(arguments) -> None:
    """2,000 rows of ever more columns, 15% in outages."""
    times = {}
    for columns in (10, 100, 1000, 3000):
        times[columns], peak, ratio = in_new_process(_wide, columns)
        print(
            f"  {columns:,}: {times[columns]:.1f} s, "
            f"{times[columns] / columns / times[10] * 10:.2f}x the time a column, "
            f"{peak / 2**30:.2f} GB, MAE {ratio:.2f} of a straight line's"
        )
    print(f"  1,000 with n_jobs=2: {times[1000] / _wide(1000, 2)[0]:.2f}x faster")


def period(arguments) -> None:
    """525,600 rows of one column with a daily cycle and a gap of 10,080 rows."""
    for freq in ("16min", "4min", "1min"):
        series = network(525_600, 1, freq=freq)
        series.iloc[200_000:210_080] = np.nan
        print(
            f"  a period of {pd.Timedelta('1D') // pd.Timedelta(freq)} steps: "
            f"{seconds(tsem.impute, series):.1f} s"
        )


def groups(arguments) -> None:
    """1,000 groups of 500 rows and 3 columns."""
    frame = pd.concat(
        tsem.hide(network(500, 3, seed), "point", 0.1, seed).assign(site=seed)
        for seed in range(1000)
    )
    one, two = (seconds(tsem.impute, frame, groups="site", n_jobs=jobs) for jobs in (1, 2))
    print(f"  n_jobs=1 {one:.0f} s, n_jobs=2 {two:.0f} s: {one / two:.2f}x")


def _shared(series: int) -> tuple[float, float]:
    tsem.impute(panel(20), groups="site", shared=True)  # Imports are not timed.
    before, frame = peak_bytes(), panel(series)
    taken = seconds(tsem.impute, frame, groups="site", shared=True)
    return taken, (peak_bytes() - before) / frame.memory_usage().sum()


def shared(arguments) -> None:
    """One model for 1,000 to 100,000 series of 50 rows and 5 columns."""
    apart = seconds(tsem.impute, panel(1000), groups="site")
    (few, _), (more, _), (most, memory) = (in_new_process(_shared, 10**k) for k in (3, 4, 5))
    print(f"  1,000: {few:.1f} s, {apart / few:.0f}x faster than separate groups")
    print(f"  10,000: {more:.1f} s; 100,000: {most:.1f} s, {most / more:.1f}x that")
    print(f"  memory for those, with the data: {memory:.1f}x the data's")


def live(arguments) -> None:
    """Fit 10,000 rows of 10 columns, then fill the latest 200."""
    frame, imputer = tsem.hide(network(10_200, 10), "point", 0.1, 0), tsem.Imputer()
    fit = seconds(imputer.fit, frame[:-200], repeats=3)
    fill = seconds(imputer.transform, frame[-200:], repeats=20)
    print(f"  fit {fit:.2f} s, transform {1000 * fill:.1f} ms: {fit / fill:.0f}x")


def small(arguments) -> None:
    """Four weeks of one column, half missing; and one new row of 3 or 10 columns."""
    for freq, rows in (("h", 672), ("15min", 2688)):
        series = tsem.hide(network(rows, 1, freq=freq), "point", 0.5, 0)
        own, plain = (seconds(tsem.impute, series, robust=on, repeats=5) for on in (True, False))
        print(f"  every {freq}: {own:.2f} s, {own / plain:.1f}x that of robust=False")
    for columns, causal in ((3, False), (3, True), (10, False), (10, True)):
        frame = network(2001, columns)
        imputer, row = tsem.Imputer(causal=causal), frame[-1:].copy()
        fit, row.iloc[0, 0] = seconds(imputer.fit, frame[:-1]), np.nan
        fill = seconds(imputer.transform, row, repeats=20)
        print(f"  {columns}, causal={causal}: {1000 * fill:.1f} ms, 1/{fit / fill:.0f} of the fit")


def everyday_times(folder: str | None, names: list[str] | None) -> list[float]:
    sets = data_sets(folder and Path(folder))
    real = [with_gaps(sets[name], name, "outage") for name in names or sets]
    fleet = pd.concat(
        tsem.hide(network(500, 3, seed), "point", 0.1, seed).assign(site=seed) for seed in range(60)
    )
    long = tsem.hide(network(500_000, 10, freq="min"), "point", 0.1, 0)
    return [
        sum(seconds(tsem.impute, frame, repeats=2) for frame in real),
        seconds(tsem.impute, fleet, groups="site", repeats=2),
        seconds(tsem.impute, long),
    ]


def everyday(arguments) -> None:
    """Real sets with outages; 60 groups of 500 rows; 500,000 rows of 10 columns."""
    given = (arguments.data and str(arguments.data.resolve()), arguments.sets)
    code = f"import speed; print(*speed.everyday_times{given!r})"
    pythons = [sys.executable, *([os.path.abspath(arguments.earlier)] if arguments.earlier else [])]
    # The releases take turns, so that a slow spell of the machine does not fall on one alone.
    printed = [
        subprocess.check_output([python, "-c", code], cwd=Path(__file__).parent).split()
        for python in pythons * 3
    ]
    times, *earlier = np.array(printed, float).reshape(3, len(pythons), -1).min(axis=0)
    print(f"  {times.round(1)} s")
    for other in earlier:
        print(f"  {(other / times).round(2)}x the earlier release's speed")


def jobs(arguments) -> None:
    """500,000 rows of 10 columns, with one process and with two."""
    frame = tsem.hide(network(500_000, 10, freq="min"), "point", 0.1, 0)
    one, two = (seconds(tsem.impute, frame, n_jobs=count) for count in (1, 2))
    print(f"  {one:.1f} s and {two:.1f} s: {one / two:.2f}x")


def head_start(arguments) -> None:
    """With the fill begun during the fit, and without: in one window, and in many on two jobs."""
    for rows, count in ((10_000, 1), (500_000, 2)):
        frame = tsem.hide(network(rows, 10, freq="min"), "point", 0.1, 0)
        imputer = tsem.Imputer(n_jobs=count)
        ways = imputer.fit_transform, lambda own: imputer.fit(own).transform(own)  # noqa: B023
        at_once, apart = np.min([[seconds(way, frame) for way in ways] for _ in range(3)], axis=0)
        print(f"  {rows:,} rows: {at_once:.2f} s against {apart:.2f} s: {apart / at_once:.2f}x")


def _totals(rows: int) -> tuple[float, float, float]:
    frame = tsem.hide(network(rows, 10), "point", 0.1, 0)
    imputer = tsem.Imputer().fit(frame)
    result, filling = imputer.fill(frame), seconds(imputer.transform, frame)
    before, adding = peak_bytes(), seconds(result.aggregate, "D")
    return adding, adding / filling, peak_bytes() / before


def totals(arguments) -> None:
    """Daily totals of 10 columns from 200 draws, 10% missing."""
    for rows in (10_000, 100_000):
        time_taken, ratio, memory = in_new_process(_totals, rows)
        print(
            f"  {rows:,} rows: {time_taken:.1f} s, {ratio:.1f}x a fill; "
            f"the peak of memory grows {memory:.2f}x"
        )


def pauses(arguments) -> None:
    """A logger that ran five times for a few minutes in two days, against a tenth missing."""
    truth = network(175_000, 12, freq="s")
    bursts = seconds(tsem.impute, truth[np.arange(len(truth)) % 43_660 < 340], add_rows=True)
    usual = seconds(tsem.impute, tsem.hide(truth, "point", 0.1, 0))
    print(f"  {bursts:.1f} s: {bursts / usual:.1f}x")


def gaps(arguments) -> None:
    """10,000 rows of 10 columns: other gaps, and causal fills, against 10% missing."""
    truth = network(10_000, 10)
    light, blackout = tsem.hide(truth, "point", 0.1, 0), truth.copy()
    blackout.iloc[3000:7000] = np.nan
    usual = seconds(tsem.impute, light, repeats=3)
    for name, frame, causal in (
        ("85% missing", tsem.hide(truth, "point", 0.85, 0), False),
        ("a blackout of 40%", blackout, False),
        ("causal", light, True),
    ):
        print(f"  {name}: {seconds(tsem.impute, frame, causal=causal, repeats=2) / usual:.1f}x")


def _memory_to_read(path: Path) -> float:
    read, before = tsem.read, peak_bytes()
    read(path)
    return (peak_bytes() - before) / path.stat().st_size


def reading(arguments) -> None:
    """A CSV file of 500,000 rows and 10 columns, against pandas.read_csv."""
    frame = tsem.hide(20 + network(500_000, 10, freq="min"), "point", 0.1, 0)
    with tempfile.TemporaryDirectory() as scratch:
        frame.round(3).rename_axis("time").to_csv(path := Path(scratch, "long.csv"))
        own = seconds(tsem.read, path, repeats=2)
        plain = seconds(pd.read_csv, path, index_col=0, parse_dates=True, repeats=2)
        memory = in_new_process(_memory_to_read, path)
    print(f"  {own:.1f} s: {own / plain:.1f}x; memory {memory:.1f}x the file's size")


def cluster(arguments) -> None:
    """Parquet to Parquet on two workers whose memory together is less than the data."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    rows, limit = 100_000, arguments.worker_megabytes * 10**6
    parts = int(2.1 * limit / (rows * 88)) + 1
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "in"), Path(scratch, "out")
        source.mkdir()
        for i in range(parts):
            part = network(rows, 10, i, "min", i * rows).rename_axis("time")
            tsem.hide(part, "point", 0.02, i).to_parquet(source / f"part.{i:04}.parquet")
        some = pd.concat(pd.read_parquet(path) for path in sorted(source.iterdir())[:10])
        in_memory = len(some) / seconds(tsem.impute, some)
        workers = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=limit,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        )
        with workers, Client(workers) as client:
            first = set(client.nthreads())
            taken = seconds(lambda: tsem.impute(dd.read_parquet(source)).to_parquet(output))
            lost = len(first - set(client.nthreads()))
            left = int(dd.read_parquet(output).isna().sum().sum().compute())
    print(
        f"  {parts * rows:,} rows, {parts * rows * 88 / 1e9:.2f} GB, on 2 x {limit / 1e9:.2f} GB: "
        f"{taken:.0f} s, {left} gaps left, {lost} workers lost;\n  "
        f"{parts * rows / taken:,.0f} rows a second, against "
        f"{in_memory:,.0f} for the first {len(some):,} in memory"
    )


PARTS = {
    part.__name__: part
    for part in (
        peers,
        factor_model,
        everyday,
        jobs,
        head_start,
        gaps,
        totals,
        pauses,
        reading,
        length,
        width,
        period,
        groups,
        shared,
        live,
        small,
        cluster,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="a folder of CSV files; by default the bundled data"
    )
    parser.add_argument("--sets", nargs="+", help="the sets to time beside Qolmat and datafiller")
    parser.add_argument("--wide-set", help="the set to time beside DynamicFactorMQ")
    parser.add_argument("--earlier", help="the Python of an environment with an earlier release")
    parser.add_argument("--worker-megabytes", type=int, default=600)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    tsem.impute(tsem.datasets.co2())  # Imports are not timed.
    print(
        "BLAS:",
        {
            (pool.get("architecture"), pool["num_threads"])
            for pool in threadpool_info()
            if pool["user_api"] == "blas"
        },
    )
    for name in arguments.only:
        print(PARTS[name].__doc__, flush=True)
        PARTS[name](arguments)


if __name__ == "__main__":
    main()
