"""The open reactors' accuracy and cost: `python benchmarks/open_reactors.py [STUDY]...`.

Run it on an idle machine. Published figures are from Zhang et al. (2024).
"""

from measure import compare, cost, main, run

# Key, unit, and the scale and shift from SI.
PEAK = "peak_outlet_temperature", "°C", 1, -273.15
POWER = "peak_power", "W", 1, 0
DROP = "pressure_drop", "Pa", 1, 0
TIME = "discharge_time", "min", 1 / 60, 0


def shown(summary, figure):
    key, _, scale, shift = figure
    return summary[key] * scale + shift


def against_paper(case, published, **parameters):
    summary = run(case, **parameters)
    cost(f"{case} {parameters or ''}", summary)
    for figure, value in published.items():
        compare(figure[0], shown(summary, figure), value, figure[1])


def against_run(name, summary, other):
    cost(name, other)
    cost(name, summary)
    for figure in PEAK, DROP, TIME:
        compare(figure[0], shown(summary, figure), shown(other, figure), figure[1])


def published():
    """Figures that took no part in the calibration."""
    against_paper("tubular", {PEAK: 45.07, POWER: 501.39, DROP: 60.40})
    against_paper("plate", {PEAK: 45.24, DROP: 422.54}, mass_flow=0.0325)


def calibrated():
    point = {"mass_flow": 0.03, "relative_humidity": 0.9}
    against_paper("tubular", {PEAK: 46.17, DROP: 92.72, TIME: 698}, **point)
    against_paper("plate", {PEAK: 46.15, DROP: 390.41, TIME: 721}, **point)


def printed():
    """Table 1's entropy and permeability as printed."""
    table = {"reaction_entropy": 104.62, "permeability": 8.24e-6}
    against_paper("tubular", {PEAK: 45.07, DROP: 60.40}, symmetry="single", **table)


def ranks():
    for case in ("tubular", "plate"):
        against_run(case, run(case, ranks=2), run(case, ranks=1))


def resolution():
    fine, default = (run("tubular", symmetry="single", resolution=n) for n in (2, 1))
    against_run("single tube", fine, default)


if __name__ == "__main__":
    main(published, calibrated, printed, ranks, resolution, warm_up=["plate"])
