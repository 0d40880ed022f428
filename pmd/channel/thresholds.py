"""The gain that a send needs, by the profile."""

import functools
import math

from pmd.model.transmitter import Transmitter


@functools.lru_cache(maxsize=1024)
def _snr_db(transmitter: Transmitter, mode: str, loss_rate: float) -> float:
    low_db, high_db = -100.0, 156.0
    for _ in range(18):
        middle_db = (low_db + high_db) / 2
        if transmitter.loss_rate(mode, 10 ** (middle_db / 10)) > loss_rate:
            low_db = middle_db
        else:
            high_db = middle_db
    return high_db


def needed_gain_db(transmitter: Transmitter, mode: str, power_w: float, loss_rate: float) -> float:
    return _snr_db(transmitter, mode, loss_rate) + 10 * math.log10(transmitter.noise_w / power_w)
