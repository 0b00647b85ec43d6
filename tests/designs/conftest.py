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


@pytest.fixture
def design_file(tmp_path):
    """Saves a module `top` with these ports and this body, and a design file with these lines."""

    def save(ports, body, *lines):
        (tmp_path / "top.v").write_text(f"module top({ports});\n{body}\nendmodule\n")
        path = tmp_path / "top.toml"
        path.write_text("\n".join(['files = ["top.v"]', 'top = "top"', *lines]))
        return path

    return save
