"""The figures of merit of a run, from its series."""

import numpy as np

from tcfem.results.series import Columns

DISCHARGED = 0.99


def discharge_time(series: Columns) -> float | None:
    """When the mean conversion rose to 99 %, if it did."""
    time, conversion = series["time"], series["conversion"]
    after = int(np.argmax(conversion >= DISCHARGED))
    if after == 0:
        return None
    # What is left decays about exponentially, so its logarithm interpolates better.
    left = -np.log(np.maximum(1 - conversion[after - 1 : after + 1], 1e-12))
    return float(np.interp(-np.log(1 - DISCHARGED), left, time[after - 1 : after + 1]))


def metrics(series: Columns) -> dict[str, float | None]:
    """Energies, efficiency and mean pressure drop cover the discharge, or else the whole run."""
    time, discharged = series["time"], discharge_time(series)
    end = time[-1] if discharged is None else discharged

    def gained(column: str) -> float:
        return float(np.interp(end, time, series[column]) - series[column][0])

    released = gained("heat_of_bound_water")
    absorbed, fan = gained("heat_absorbed"), gained("fan_energy")
    during = np.append(time[time < end], end)
    drop = np.interp(during, time, series["pressure_drop"])
    hottest = int(series["outlet_temperature"].argmax())
    return {
        "peak_outlet_temperature": float(series["outlet_temperature"][hottest]),
        "peak_time": float(time[hottest]),
        "peak_power": float(series["power"].max()),
        "pressure_drop": float(np.trapezoid(drop, during) / end if end else drop[0]),
        "thermal_efficiency": absorbed / (released + fan) if released > 0 else None,
        "discharge_time": discharged,
        "heat_absorbed": absorbed,
        "heat_released": released,
        "heat_lost": gained("heat_lost"),
        "fan_energy": fan,
        "water_uptake": gained("water_bound"),
        "final_conversion": float(series["conversion"][-1]),
    }
