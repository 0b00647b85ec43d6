import pytest
from scipy import stats

from noisygate import DecoderSpec, load_code


@pytest.fixture(scope="session")
def pg7():
    return DecoderSpec(load_code("pg-7"))


@pytest.fixture(scope="session")
def fits():
    """Whether a count fits a rate, at a confidence level of 1 - 1e-5."""
    return lambda count, trials, rate: stats.binomtest(count, trials, rate).pvalue > 1e-5
