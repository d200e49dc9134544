"""What the replication scripts share. Run each from the checkout: python -m replication.NAME."""

import argparse
from typing import Any

FOCUS = ["RGDP", "CPI", "FFR"]
# Of Table 1 and the choice of variant. Monte Carlo error is averaged over their many fits.
SAMPLING = {"draws": 300, "tune": 100, "random_seed": 1}


def parser(description: str, panel: bool = True) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    if panel:
        result.add_argument("panel", help="CSV file of the paper's panel: dates, then its series")
        result.add_argument("--checkpoint", help="a folder from which a stopped run resumes")
    result.add_argument("--scheduler", help="address of a Dask scheduler; by default, local cores")
    return result


def executor(options: argparse.Namespace) -> Any:
    if options.scheduler is None:
        return None
    from distributed import Client

    return Client(options.scheduler)
