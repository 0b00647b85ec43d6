"""Sums the functional coverage of all the designs at the end of the run."""

from collections import defaultdict


def pytest_terminal_summary(terminalreporter):
    bins = defaultdict(list)
    for report in terminalreporter.stats.get("passed", []):
        for name, value in report.user_properties:
            bins[name].append([int(number) for number in value.split("/")])
    terminalreporter.section("functional coverage")
    for name, designs in bins.items():
        seen = f"{sum(hits for hits, _ in designs):,}"
        if name.startswith(("gates_", "coins_at_", "schedule_")):
            seen += f" of {sum(goal for _, goal in designs):,}"
        covered = sum(hits >= goal for hits, goal in designs)
        terminalreporter.line(
            f"{name:<24}{seen:>18}   covered in {covered} of {len(designs)} designs"
        )
