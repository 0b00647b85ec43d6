"""An argument of the wrong type gets one line that says so."""

import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, InputError
from noisygate.analysis.evolution import evolution_threshold

CODE = noisygate.load_code("pg-7")
GALLAGER = {"decoder": DecoderSpec(CODE), "faults": FaultSpec()}
MAJORITY = {"decoder": DecoderSpec(CODE, "majority"), "faults": FaultSpec()}
CALLS = {
    noisygate.load_code: {"source": "pg-7", "format": None, "lifting": None, "shorten": 2},
    noisygate.Code: {"n": 2, "rows": [[0, 1]], "data_first": False},
    noisygate.save_code: {"code": CODE, "path": "pg.alist", "format": "alist"},
    noisygate.summarise: {"code": CODE},
    noisygate.trapping_sets: {"code": CODE, "max_size": 3, "max_odd": 2},
    noisygate.decode: {**GALLAGER, "words": ["0" * 7], "seed": 0, "draws": None},
    noisygate.failing_patterns: {**GALLAGER, "weight": 1, "count": "all", "workers": 1},
    noisygate.exact_ber: {**MAJORITY, "p": 0.1},
    noisygate.miscorrection_by_weight: MAJORITY,
    noisygate.exact_markov: {**GALLAGER, "trapping_set": [0, 1], "error_pattern": [0]},
    noisygate.estimate_error_floor: {**GALLAGER, "failing": [[0]]},
    noisygate.coset_bound: {"p": 0.1, "k": 1, "q": 2},
    noisygate.convergence_threshold: {"variable_degree": 3, "check_degree": 6, "u": 0.9},
    evolution_threshold: {"degrees": (3, 6), "eps_xor": 0, "threshold": 2, "schedule": None},
    CODE.is_codeword: {"word": [0] * 7},
    CODE.encoder.encode: {"bits": [0] * 3},
}


@pytest.mark.parametrize(
    ("function", "name"),
    [(function, name) for function, arguments in CALLS.items() for name in arguments],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_a_wrong_type_is_an_input_error(function, name):
    for wrong in (object(), [object()], 2.5, np.full((40, 40), 2.5), {"a": 1}):
        with pytest.raises(InputError) as caught:
            function(**CALLS[function] | {name: wrong})
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"kind": "pgab"}, "pgab"),
        ({"kind": "gdbf"}, "gdbf"),
        ({"schedule": "3x2,2"}, "--schedule"),
        ({"rewind": 5}, "--rewind"),
    ],
)
def test_the_formulas_refuse_other_decoders_by_name(options, named):
    decoder = DecoderSpec(CODE, **options)
    with pytest.raises(InputError, match=named):
        noisygate.exact_markov(decoder, trapping_set=[0, 1], error_pattern=[0])
    with pytest.raises(InputError, match=named):
        noisygate.estimate_error_floor(decoder, failing=[[0]])
    with pytest.raises(InputError, match=decoder.kind):
        noisygate.exact_ber(decoder, p=0.1)
