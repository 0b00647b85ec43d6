"""Proves facts about the exported Verilog, by SAT through Yosys.

Each proof runs again with a fault planted, and must then find a counterexample. Exits with 1 if
a proof fails, or if one passes although it was sabotaged. Arguments choose some families by
name, as in `prove.py frame memory`.
"""

import itertools
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from claims import FAMILIES
from proof import Proof

from noisygate import values
from noisygate.cores import worker_count
from noisygate.errors import InputError


def main(names: list[str]) -> int:
    families = {family.__name__.removesuffix("_proofs"): family for family in FAMILIES}
    chosen = [families[values.choice(name, "the family", families)] for name in names] or FAMILIES
    failed = False
    with ThreadPoolExecutor(worker_count(None)) as pool:
        # All are queued first, so that no core waits for the end of a claim.
        runs = [(proof, pool.submit(_timed, proof)) for family in chosen for proof in family()]
        for claim, group in itertools.groupby(runs, lambda run: run[0].claim):
            proofs, futures = zip(*group, strict=True)
            found, seconds = zip(*(future.result() for future in futures), strict=True)
            failed |= any(found)
            print(
                f"{'FAILED' if any(found) else 'proved'}  {claim:<44}{len(proofs):>3} cases  "
                f"{sum(seconds):>4.0f} s  {proofs[0].method.reach}",
                *itertools.chain(*found),
                sep="\n  ",
                flush=True,
            )
    if not failed:
        print("Every case was also refuted once a fault was planted.")
    return int(failed)


def _timed(proof: Proof) -> tuple[list[str], float]:
    started = time.monotonic()
    return list(proof.complaints()), time.monotonic() - started


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
