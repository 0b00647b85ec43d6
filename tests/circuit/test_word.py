"""Words compute what integers do, for every value of small ranges."""

import itertools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisygate import look_up, select
from noisygate.circuit.graph import FALSE, Bit, Evaluation, Graph, is_proved_false, support
from noisygate.circuit.word import Word, width_of

RANGES = st.tuples(st.integers(-9, 9), st.integers(-9, 9)).map(sorted)
TABLE = np.random.default_rng(0).integers(-4, 6, (19, 19))
OPERATIONS = {
    **{
        name: (getattr(operator, name),) * 2
        for name in ["add", "sub", "lt", "le", "gt", "ge", "eq", "ne"]
    },
    "min": (Word.min, np.minimum),
    "max": (Word.max, np.maximum),
    "abs": (lambda a, b: abs(a - b),) * 2,
    "negated": (lambda a, b: a.negated_if(b > 0), lambda a, b: np.where(b > 0, -a, a)),
    "select": (lambda a, b: select(a[0], -a, b), lambda a, b: np.where(a & 1, -a, b)),
    "integers": (lambda a, b: 3 - a + (1 + b),) * 2,
    "NumPy's integers": (lambda a, b: np.int64(3) - a + (np.int8(1) < b) + np.int16(2) * b,) * 2,
    "scaled": (lambda a, b: (a * 13 >> 2) + (b << 1) + a * -3,) * 2,
    "plus": (lambda a, b: a.plus(b, a[0]), lambda a, b: np.where(a & 1, a - b, a + b)),
    **{
        f"limited to {most}": (
            lambda a, b, most=most: (a + b).limited(most),
            lambda a, b, most=most: np.clip(a + b, -most, most),
        )
        for most in (1, 3, 5, 7)
    },
    **{
        f"magnitude up to {most}": (
            lambda a, b, most=most: (a + b).magnitude(most),
            lambda a, b, most=most: np.minimum(abs(a + b), most),
        )
        for most in (0, 1, 3, 5, 7)
    },
    "look-up": (lambda a, b: look_up(TABLE, a + 9, b + 9), lambda a, b: TABLE[a + 9, b + 9]),
}


@pytest.mark.parametrize("name", OPERATIONS)
@given(first=RANGES, second=RANGES)
def test_a_word_computes_what_an_integer_does(name, first, second):
    graph, ranges = Graph(), {"a": first, "b": second}
    words = [Word(graph.inputs(port, width_of(*ends)), *ends) for port, ends in ranges.items()]
    cases = np.array([*itertools.product(*(range(lo, hi + 1) for lo, hi in ranges.values()))]).T
    numbers = dict(zip(ranges, cases, strict=True))
    value = Evaluation(lambda port, at: numbers[port] >> at & 1 == 1, cases[0] != cases[0])

    on_words, on_integers = OPERATIONS[name]
    result = Word.of(on_words(*words))
    digits = sum(value(result[at]).astype(int) << at for at in range(8))
    expected = on_integers(*cases)
    assert (digits == expected.astype(int) % 256).all()
    assert result.low <= expected.min() and expected.max() <= result.high


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "c", "zero"]),
    lambda inner: (
        st.builds("~{}".format, inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from("&|^^"), inner)
    ),
)


@given(EXPRESSIONS)
def test_simplifying_never_changes_what_a_circuit_computes(expression):
    graph, columns = Graph(), {"a": 0b11110000, "b": 0b11001100, "c": 0b10101010}
    bit = eval(expression, {name: graph.input(name) for name in columns} | {"zero": FALSE})
    table = eval(expression, columns | {"zero": 0}) & 255
    assert Evaluation(columns.get, 0)(bit) & 255 == table
    assert is_proved_false(bit) == (table == 0)


def test_a_bit_that_is_added_twice_is_not_read():
    y, a, b = Graph().inputs("x", 3)
    assert support([(y ^ a) ^ ~(b ^ y)]) == [("x", 1), ("x", 2)]


@pytest.mark.parametrize("make", [lambda bit: bit, Word.of])
def test_neither_a_bit_nor_a_word_can_steer_an_if(make):
    bit = Graph().input("x")
    assert isinstance(bit, Bit)
    with pytest.raises(TypeError, match="no truth value"):
        bool(make(bit))


def test_bits_compare_and_add_as_arrays_of_them_do():
    a, b = Graph().inputs("x", 2)
    assert (a != b) is a ^ b and (a == b) is ~(a ^ b)
    assert is_proved_false((sum([a, b]) == 2) ^ (a & b))
