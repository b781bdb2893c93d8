"""The closed reactors' figures and cost: `python benchmarks/closed_reactors.py [STUDY]...`.

Run it on an idle machine. `options` redraws docs/dehydration.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measure import compare, cost, main, run

KELVIN, KWH = 273.15, 3.6e6


def in_phase(summary, index):
    """A phase's rows, and their times from its start."""
    rows = summary["series"][summary["series"]["phase"] == index]
    return rows, rows["time"] - summary["phases"][index]["start_time"]


def hydration():
    summary = run("srbr2-hydration")
    cost("srbr2-hydration", summary)
    rows, time = in_phase(summary, 0)
    coldest = rows["coldest_bed_temperature"] - KELVIN
    print(f"  all salt is within 3 K of 232 °C after {np.interp(229, coldest, time) / 60:.1f} min")
    compare("T5 at 25 min", np.interp(1500, time, rows["T5.temperature"]) - KELVIN, 232, "°C")
    probes = summary["phases"][1]["probes"]
    for probe, peak in {"T1": 247.6, "T2": 248.8, "T5": 255.5}.items():
        compare(f"{probe} peak", probes[probe]["highest"] - KELVIN, peak, "°C")
    compare("time of T1's peak", probes["T1"]["highest_time"], 250, "s")
    rows, _ = in_phase(summary, 1)
    rows = rows[rows["conversion"] > 1e-9]
    margin = 3190 / (11.18 - np.log10(rows["port_pressure"])) - rows["hottest_bed_temperature"]
    print(f"  the hottest salt stays {margin.min():.2f} K below equilibrium")


def dehydration():
    summary = run("srbr2-dehydration")
    cost("srbr2-dehydration", summary)
    for name, probe in summary["phases"][1]["probes"].items():
        print(
            f"  {name} falls to {probe['lowest'] - KELVIN:.1f} °C at {probe['lowest_time']:.0f} s"
        )


def cycle():
    summary = run("srbr2-cycle")
    cost("srbr2-cycle", summary)
    for figures in summary["cycles"]:
        print(
            f"  cycle {figures['cycle']}: lift {figures['temperature_lift']:.1f} K, "
            f"{figures['specific_power']:.0f} W/kg, efficiency {figures['efficiency']:.1%}"
        )


def options():
    variants = {
        "as in the report": {},
        "gap of 0.2 mm": {"gap": "0.2 mm"},
        "agglomerated": {"permeability_per_cycle": 0.1, "conductivity_per_cycle": 1.2},
        "70 % hydrated": {"initial_conversion": 0.7},
    }
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = {
        "T2 (°C)": ("T2.temperature", 1, -KELVIN),
        "T5 (°C)": ("T5.temperature", 1, -KELVIN),
        "Conversion (%)": ("conversion", 100, 0),
    }
    axes = figure.subplots(1, 3)
    print()
    for label, settings in variants.items():
        summary = run("srbr2-dehydration", resolution=0.5, **settings)
        rows, time = in_phase(summary, 1)
        left = np.interp(-0.05, -rows["conversion"], time)
        lowest = summary["phases"][1]["probes"]["T5"]["lowest"] - KELVIN
        print(f"  {label:<18} T5 falls to {lowest:.1f} °C; 5 % is left after {left / 60:.1f} min")
        for plot, (title, (column, scale, shift)) in zip(axes, panels.items(), strict=True):
            plot.plot(time / 60, rows[column] * scale + shift, label=label)
            plot.set(xlabel="Time (min)", xlim=(0, 40))
            plot.set_title(title, loc="left", fontsize=11)
            plot.spines[["top", "right"]].set_visible(False)
    axes[-1].legend(frameon=False)
    figure.savefig(Path(__file__).parent.parent / "docs/dehydration.png", dpi=90)


def ettringite():
    for settings in (
        {},
        {"resolution": 2},
        {"diffusion_radius": 0.055},
        {"outer_radius": 0.11},
        {"outer_heat_transfer": 0.7},
        {"dry_start": "off"},
        {"phase_length": "42 d"},
    ):
        summary = run("ettringite", **settings)
        cost(f"ettringite {settings or ''}", summary)
        (figures,), (charge, _, discharge) = summary["cycles"], summary["phases"]
        outer, rows = discharge["probes"]["T5"], in_phase(summary, 2)[0]
        compare("discharge peak", discharge["hottest_bed_temperature"] - 293.15, 13.4, "K")
        compare("time of the peak", outer["highest_time"] / 3600, 6, "h")
        compare("stored", figures["stored_per_volume"] / KWH, 138, "kWh/m³")
        compare("released", figures["released_per_volume"] / KWH, 61, "kWh/m³")
        compare("yield", 100 * figures["yield"], 44, "%")
        compare("fluid's rise", rows["fluid_outlet_temperature"].max() - 293.15, 8, "K")
        drop = 333.15 - in_phase(summary, 0)[0]["fluid_outlet_temperature"][-1]
        compare("fluid's drop in the charge", drop, 2, "K")
        full = figures["stored_per_volume"] / (1 - charge["final_conversion"])
        compare("capacity", full / KWH, 170, "kWh/m³")
        compare("share of it stored", 100 * (1 - charge["final_conversion"]), 81, "%")
        wet = summary["dry_mass"] + summary["series"]["water_bound"][0]
        compare("mass lost in the charge", -100 * charge["water_uptake"] / wet, 25, "%")
        rows, time = in_phase(summary, 0)
        later = [
            np.interp([86400, 259200], time, rows[f"{p}.temperature"]) - KELVIN
            for p in ("T3", "T5")
        ]
        print(f"  T3 and T5 after 24 and 72 h of charge: {np.round(later, 1).tolist()} °C")


def ranks():
    for case in ("ettringite", "srbr2-hydration", "srbr2-dehydration"):
        cost(case, run(case, ranks=1))


if __name__ == "__main__":
    studies = hydration, dehydration, cycle, options, ettringite, ranks
    main(*studies, warm_up=["ettringite", "srbr2-cycle"])
