"""The numbers that define the on-chip generator. The hardware and its model share only these."""

import hashlib
import itertools
import math

SEED_BITS = 64
# A draw is 1 when a uniform number of so many binary digits is below the threshold.
DIGITS = 25
# One bit more, so that a threshold can stand for exactly 1.
THRESHOLD_BITS = DIGITS + 1
# Digits that the fast generator compares between two registers.
STAGE_DIGITS = 5
SEEDING_STEPS = 128

# The mixer is two words. Each step, (left, right) becomes (new, left), where
# new = right ^ key ^ (left <<< a & left <<< b) ^ left <<< c, as in the Simon cipher.
MIXER_WORD = SEED_BITS // 2
MIXER_ROTATIONS = (1, 8, 2)

# Bit i of a block's next state is the XOR of the four bits TAPS[i]. Bit 0 is never drawn from, and
# its last tap acts only during seeding. Found by a random search for a period of 2^127 - 1, with
# no two bits together in more than one relation, so that sums of relations are long ones.
_TAPS = """
1,102,104,95 2,79,82,91 3,109,118,105 4,64,34,126 5,116,27,37 6,12,84,18 7,72,11,107 8,106,41,16
9,103,67,24 10,48,21,63 11,62,108,4 12,80,74,100 13,39,68,125 14,9,121,104 15,32,101,7 16,29,51,47
17,43,1,33 18,107,4,102 19,104,22,68 20,7,25,66 21,70,86,92 22,34,58,90 23,61,123,115 24,76,50,42
25,112,35,116 26,87,70,62 27,67,125,65 28,71,93,34 29,89,81,23 30,92,48,11 31,99,12,41 32,23,97,59
33,54,46,2 34,5,99,82 35,68,7,89 36,117,95,21 37,111,0,53 38,86,45,121 39,36,114,85 40,69,19,88
41,83,64,76 42,46,78,96 43,6,62,45 44,84,37,110 45,50,29,72 46,74,116,57 47,91,26,9 48,73,18,123
49,115,94,112 50,30,65,109 51,57,60,43 52,119,2,22 53,63,43,94 54,42,17,38 55,19,49,15 56,44,13,26
57,78,107,61 58,98,110,49 59,95,69,111 60,65,117,70 61,101,36,103 62,59,102,71 63,56,124,114
64,14,103,12 65,31,57,13 66,96,38,113 67,17,52,64 68,40,106,25 69,1,90,20 70,52,75,55 71,66,85,80
72,13,112,118 73,22,126,28 74,0,6,81 75,105,79,58 76,25,63,3 77,27,98,51 78,126,47,1 79,26,40,108
80,20,33,6 81,97,109,84 82,18,20,35 83,94,59,30 84,53,10,98 85,47,30,8 86,82,53,67 87,125,73,77
88,124,113,93 89,41,119,74 90,118,77,101 91,81,111,52 92,58,80,99 93,121,16,36 94,15,31,39
95,108,91,19 96,60,88,10 97,28,61,44 98,75,92,117 99,3,87,48 100,38,28,79 101,45,39,78 102,2,9,83
103,93,66,46 104,10,54,73 105,110,96,87 106,35,55,119 107,114,3,31 108,51,115,122 109,90,120,106
110,123,56,29 111,21,122,75 112,88,23,86 113,77,44,14 114,11,15,97 115,24,72,54 116,85,83,17
117,16,42,32 118,120,100,40 119,33,24,27 120,4,76,0 121,49,5,56 122,113,105,60 123,100,8,50
124,55,71,5 125,8,89,69 126,37,32,120 0,122,14,124
"""
TAPS = tuple(tuple(map(int, taps.split(","))) for taps in _TAPS.split())
BLOCK_BITS = len(TAPS)
BANK_BLOCKS = 16
BANK_DRAWS = BANK_BLOCKS * (BLOCK_BITS - 1)

# The sparse generator serves these groups of draws by clusters. In each evaluation a Poisson
# number of slots name gates of the cluster, which makes each a candidate with probability 1/64.
SPARSE_GROUPS = ("xor", "maj")
POSITION_DIGITS = 5
CLUSTER = 2**POSITION_DIGITS
SLOTS = 7
# A candidate's draw is 1 if its own number of so many digits is below the threshold.
KEEP_DIGITS = DIGITS - 6
SPARSE_LIMIT = 2**KEEP_DIGITS / 2**DIGITS
# The outcomes of that comparison which a cluster holds in store.
STACK_DEPTH = 16
# A small bank can lie beside what takes a run of its bits: a cluster, or one digit of all
# comparators. With bits from all over the chip, the wires are more than an ECP5 can route.
SPARSE_BANK_DRAWS = 4 * (BLOCK_BITS - 1)
# Longer stages are mapped for speed, at twice the LUTs.
SPARSE_STAGE_DIGITS = 2


def _slot_thresholds() -> tuple[int, ...]:
    mean = -CLUSTER * math.log1p(-SPARSE_LIMIT)
    chances = (math.exp(-mean) * mean**count / math.factorial(count) for count in range(SLOTS))
    return tuple(round((1 - fewer) * 2**DIGITS) for fewer in itertools.accumulate(chances))


# Slot j is used when one random number is below entry j.
SLOT_THRESHOLDS = _slot_thresholds()


def _arbitrary(label: str, bits: int) -> int:
    return int.from_bytes(hashlib.sha256(label.encode()).digest()) % 2**bits


def mixer_key(stream: int) -> int:
    return _arbitrary(f"key {stream}", MIXER_WORD)


def block_start(stream: int, block: int) -> int:
    """The state of a block at reset."""
    return _arbitrary(f"block {stream} {block}", BLOCK_BITS)
