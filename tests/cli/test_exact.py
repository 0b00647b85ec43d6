import pytest

SET = ("tanner-155", "--trapping-set", "0,2,12,77,139", "--error-pattern", "0,2,12")


def test_ber_runs_every_combination_with_p_outermost(cli):
    rows = cli(
        *("exact", "ber", "pg-7", "--faults", "flip", "--eps-xor", "0,0.001"),
        *("--p", "0.001,0.01", "--json"),
    ).json
    points = [(row["settings"]["p"], row["settings"]["eps_xor"]) for row in rows]
    assert points == [(0.001, 0), (0.001, 0.001), (0.01, 0), (0.01, 0.001)]
    wrong_vote = 2 * 0.01 * 0.99
    assert rows[2]["ber"] == pytest.approx(3 * wrong_vote**2 - 2 * wrong_vote**3)


def test_ber_by_weight_shows_what_the_decoder_always_corrects(cli):
    arguments = ("exact", "ber", "pg-21", "--p", "0.01", "--by-weight")
    by_weight = cli(*arguments, "--json").json[0]["by_weight"]
    assert len(by_weight) == 22 and by_weight[2] == 0 < by_weight[3]
    assert f"3       {by_weight[3]:.9g}" in cli(*arguments).out


def test_markov_gives_a_null_mean_where_perfect_gates_never_stop(cli):
    perfect, faulty = cli(
        "exact",
        "markov",
        *SET,
        "--faults",
        "flip",
        "--eps-xor",
        "0,0.01",
        "--by-iteration",
        "--json",
    ).json
    assert (perfect["fer"], perfect["mer_limit"], perfect["mean_iterations"]) == (1, 0, None)
    assert faulty["settings"]["trapping_set"] == [0, 2, 12, 77, 139]
    assert faulty["mer_limit"] < faulty["fer"] == faulty["fer_by_iteration"][99] < 0.01


def test_floor_finds_the_lightest_failing_patterns(cli):
    (row,) = cli("exact", "floor", "tanner-155", "--p", "0.002", "--json").json
    assert (row["settings"]["weight"], row["failing"]) == (3, 155)
    assert row["fer_from_patterns"] == row["fer_estimate"] == pytest.approx(155 * 0.002**3)
    table = cli("exact", "floor", "tanner-155", "--p", "0.002").out
    assert "part of the FER from weight-3 patterns" in table.splitlines()[0]


def test_bound_and_threshold(cli):
    assert cli("exact", "bound", "--k", 0, "--p", 0.2, "--json").json[0]["bound"] == pytest.approx(
        4
    )
    assert cli("exact", "bound", "--k", 0, "--p", 0, "--json").json[0]["bound"] is None
    table = cli(
        "exact", "threshold", "--variable-degree", 3, "--check-degree", 6, "--u", "0.9,0.99"
    )
    assert "0.00442" in table.out and "0.000403" in table.out


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("ber", "qc:z=3,shifts=0:0/0:0", "--p", "0.1"), "4-cycles"),
        (("ber", "pg-7", "--p", "0.1", "--eps-xor", "0.1"), "without a fault model"),
        (("ber", "pg-7", "--p", "2"), "not a probability"),
        (("ber", "pg-7"), "--p"),
        (("markov", *SET, "--faults", "timing", "--eps-xor", "0.1"), "--faults timing"),
        (("floor", "tanner-155", "--p", "0.1", "--weight", "1"), "no pattern of weight 1"),
        (("floor", "pg-21", "--p", "0.1", "--weight", "9"), "100,000 at most"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, reason):
    answer = cli("exact", *arguments)
    assert (answer.status, answer.out, answer.err.count("\n")) == (2, "", 1)
    assert reason in answer.err


def test_a_floor_beyond_a_short_search_says_what_was_searched(cli, monkeypatch):
    monkeypatch.setattr("noisygate.cli.exact.MOST_UNASKED_WORK", 10**6)
    command = ("exact", "floor", "tanner-155", "--p", 0.001)
    assert "no pattern of up to 2 errors" in cli(*command).err
    assert cli(*command, "--weight", 3, "--json").json[0]["failing"] == 155


def test_the_exact_ber_counts_the_bits_and_takes_the_channel_that_a_simulation_does(cli):
    def ber(*options):
        (row,) = cli("exact", "ber", "ols:k=4,t=1", *options, "--by-weight", "--json").json
        return row["ber"], row["by_weight"][1]

    # A data bit has two votes of two other bits each, and a parity bit one.
    wrong = 2 * 0.1 * 0.9
    data = wrong**2 + 2 * wrong * (1 - wrong) * 0.1
    assert ber("--p", 0.1) == pytest.approx((data, 0))
    assert ber("--p", 0.1, "--count", "all") == pytest.approx(((data + wrong) / 2, 1 / 8))
    assert ber("--channel", "awgn", "--snr-db", 0) == pytest.approx(ber("--p", 0.07864960353))
    for option, cause in (("--puncture", "is punctured"), ("--error-pattern", "outside")):
        assert cause in cli("exact", "ber", "pg-7", "--p", 0.1, option, 0).err
