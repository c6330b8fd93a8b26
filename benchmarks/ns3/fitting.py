"""Fits cellcache's link to ns-3's, from runs with one cell and one UE. Nothing else is ever fitted.

At each SNR, the UE downloads a small file in one run and a large one in another. The line through the two times has the
link's rate in its slope, and a fixed delay as its intercept.

- `backhaul.latency` is the median of those fixed delays.
- `radio.efficiency` and `radio.max_efficiency` make the sum of the squared errors in the logarithm of the rate least.
  So a rate that is a tenth off counts the same on a slow link as on a fast one, and the same as a time that is a tenth
  off. Errors in the rate itself would leave the fit to the fast links, though downloads spend their time on slow ones.

The SNRs are every whole dB from -4, which is about the SINR where three cells meet, to cellcache's default cap of 30.
"""

from collections.abc import Sequence
from typing import NamedTuple

import in_ns3
import numpy as np
import workloads
from scipy.optimize import least_squares

SNRS_DB = np.arange(-4, 31)
SMALL_FILE_BYTES = 14_000
LARGE_FILE_BYTES = workloads.FILE_BYTES


class Link(NamedTuple):
    """One link as ns-3 has it."""

    bits_per_s_per_hz: float
    fixed_delay_s: float


class Fit(NamedTuple):
    """The values of cellcache's keys, and the relative error of the rate that they give at each SNR."""

    efficiency: float
    max_efficiency: float
    latency_s: float
    errors: np.ndarray


def measure_link(snr_db: float, options: Sequence[str] = ()) -> Link:
    (small_time,) = in_ns3.run(workloads.single_link(snr_db, SMALL_FILE_BYTES), options).download_times
    (large_time,) = in_ns3.run(workloads.single_link(snr_db, LARGE_FILE_BYTES), options).download_times
    seconds_per_byte = (large_time - small_time) / (LARGE_FILE_BYTES - SMALL_FILE_BYTES)
    return Link(
        bits_per_s_per_hz=8 / seconds_per_byte / workloads.BANDWIDTH_HZ,
        fixed_delay_s=small_time - SMALL_FILE_BYTES * seconds_per_byte,
    )


def fit_single_links(options: Sequence[str] = ()) -> Fit:
    links = [measure_link(int(snr_db), options) for snr_db in SNRS_DB]
    measured = np.array([link.bits_per_s_per_hz for link in links])
    shannon = np.log2(1 + 10 ** (SNRS_DB / 10))

    def log_errors(parameters: np.ndarray) -> np.ndarray:
        efficiency, max_efficiency = parameters
        modelled = np.minimum(efficiency * shannon, max_efficiency)
        return np.log(modelled / measured)

    first_guess = [np.median(measured / shannon), measured.max()]
    best = least_squares(log_errors, first_guess).x
    latency_s = np.median([link.fixed_delay_s for link in links])
    return Fit(float(best[0]), float(best[1]), float(latency_s), errors=np.expm1(log_errors(best)))
