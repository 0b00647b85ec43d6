"""Compares the `timing` model with the delays that it stands for."""

from noisygate.campaign.jobs import JobMaker
from noisygate.campaign.lateness import measure_lateness
from noisygate.campaign.plot import dot_of
from noisygate.campaign.simulate import run_jobs
from noisygate.delays.export_names import NODE_SITES
from noisygate.papers.output import FigureOutput
from noisygate.papers.panels import PaperPanel
from noisygate.plots.chart import BLACK, Dot
from noisygate.subjects import Export

_PERIOD = "clock period (cell delays)"


def delays_and_model(output: FigureOutput) -> None:
    """The model is given each gate's measured ε at each period, and nothing is fitted. As in the
    papers, the syndrome test and the control have no delay.
    """
    code, frames = ("pg-7", 4096) if output.quick else ("tanner-155", 200_000)
    common = {"code": code, "p": 0.02, "max_errors": 1000, "max_frames": frames}
    # Without its short cuts, the export has the gates and registers of the papers' decoder.
    clocked = common | {"library": "unit", "sites": NODE_SITES, "short_cuts": "off"}
    maker = JobMaker()
    point = maker.job(clocked | {"period": 10**6}).point
    assert isinstance(point.subject, Export) and point.clock
    delays = point.clock.delays
    periods = delays.periods(delays.timed(point.subject.design, NODE_SITES))
    periods = [periods[0], periods[-1]] if output.quick else periods

    title = f"{code}, p = 0.02"
    rates = PaperPanel(_PERIOD, "fer", title=title, xscale="linear")
    gates = PaperPanel(
        _PERIOD, "share", title="its XOR and MAJ gates", xscale="linear", yscale="linear"
    )
    for colour, (label, is_safe) in enumerate((("plain", False), ("long first clock", True))):
        decoder = {"safe_first_iteration": is_safe}
        jobs = [maker.job(clocked | decoder | {"period": period}) for period in periods]
        measured = [measure_lateness(job.point, frames // 4, output.progress) for job in jobs]
        model = common | decoder | {"faults": "timing"}
        jobs += [maker.job(model | {"eps_map": each.eps_map()}) for each in measured]
        results = run_jobs(jobs, workers=output.workers, progress=output.progress)
        dots = [dot_of(result, x, "fer") for result, x in zip(results, periods * 2, strict=True)]
        rates.add(f"{label}: delays", "simulation", dots[: len(periods)], colour, "-")
        rates.add(f"{label}: timing model", "simulation", dots[len(periods) :], colour, "--")
        for what, line, shares in (
            ("switches that are late", "-", [each.late_share for each in measured]),
            ("wrong outputs with no switch", "--", [each.glitch_share for each in measured]),
        ):
            dots = [*map(Dot, periods, shares)]
            gates.add(f"{label}: {what}", "simulation", dots, colour + 2, line)
    (perfect,) = run_jobs([maker.job(common)], workers=output.workers)
    rates.add_level("perfect gates", perfect, BLACK)
    output.keep_figure([rates, gates])
