"""The yardstick for speed ratios: fault-free Gallager-B, one frame at a time, for any matrix."""

import time

import numba as nb
import numpy as np
from numpy import ndarray


@nb.njit
def satisfied(word: ndarray, start: ndarray, variable: ndarray) -> bool:
    for c in range(len(start) - 1):
        parity = 0
        for e in range(start[c], start[c + 1]):
            parity ^= word[variable[e]]
        if parity:
            return False
    return True


@nb.njit
def simulate(start: ndarray, variable: ndarray, degree: ndarray, p: float, frames: int) -> int:
    n, edges = len(degree), len(variable)
    y, x, against = np.zeros(n, np.uint8), np.zeros(n, np.uint8), np.zeros(n, np.uint8)
    v2c, differs = np.zeros(edges, np.uint8), np.zeros(edges, np.uint8)
    errors = 0
    for _ in range(frames):
        for v in range(n):
            y[v] = x[v] = np.random.random() < p
        for e in range(edges):
            v2c[e] = y[variable[e]]
        for _ in range(100):
            if satisfied(x, start, variable):
                break
            against[:] = 0
            for c in range(len(start) - 1):
                parity = 0
                for e in range(start[c], start[c + 1]):
                    parity ^= v2c[e]
                for e in range(start[c], start[c + 1]):
                    differs[e] = parity ^ v2c[e] ^ y[variable[e]]
                    against[variable[e]] += differs[e]
            for e in range(edges):
                v = variable[e]
                v2c[e] = y[v] ^ (against[v] - differs[e] > degree[v] >> 1)
            for v in range(n):
                x[v] = y[v] ^ (2 * against[v] > degree[v])
        errors += x.any()
    return errors


def frames_per_second(h: ndarray, p: float) -> float:
    """Times about 10^8 channel bits on the dense 0/1 matrix h, compilation excluded."""
    start = np.r_[0, h.sum(1).cumsum()].astype(np.uint32)
    graph = start, np.nonzero(h)[1].astype(np.uint32), h.sum(0).astype(np.uint8)
    frames = 10**8 // h.shape[1]
    simulate(*graph, p, 1)
    began = time.perf_counter()
    simulate(*graph, p, frames)
    return frames / (time.perf_counter() - began)
