"""How time and memory grow from 100,000 to 1,000,000 patients."""

import time

from benchmarks.measure import alone, fit, patients, peak_megabytes, row

REPLICATES = 50


def _fit(n: int) -> tuple[float, float]:
    """Seconds, and the peak memory before there were any data."""
    fit(patients(500)[0], bootstrap=2)
    before = peak_megabytes()
    data, _ = patients(n, p=25)
    start = time.perf_counter()
    fit(data, bootstrap=REPLICATES)
    return time.perf_counter() - start, before


def main() -> None:
    ((small, idle), small_peak), ((large, _), peak) = (alone(_fit, n) for n in (10**5, 10**6))
    case = f"n = 100,000 to 1,000,000, p = 25, {REPLICATES} replicates"
    row(f"{case}: time", f"{large / small:.1f} times ({small:.1f} s to {large:.0f} s)")
    growth = (peak - idle) / (small_peak - idle)
    whole = f"{peak / small_peak:.1f} times ({small_peak:,.0f} MB to {peak:,.0f} MB, data included)"
    measured = f"{whole}; {growth:.1f} times beyond the imports"
    row("The same: peak memory", measured)
