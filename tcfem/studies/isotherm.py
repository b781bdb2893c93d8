"""`tcfem isotherm`: fit measured uptakes, and write the material."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from scipy.optimize import brentq, isotonic_regression, least_squares

from tcfem._arrays import Floats
from tcfem._errors import InputError
from tcfem.case.material_file import LIBRARY
from tcfem.inputs.files import FORMAT, MAX_BYTES, locate, read_text, read_toml
from tcfem.inputs.hints import quoted, suggest
from tcfem.inputs.isotherm_files import read_isotherm
from tcfem.inputs.parameters import Parameters
from tcfem.inputs.schema import Temperature, validate
from tcfem.materials.isotherms import ISOTHERMS, potential
from tcfem.materials.maths import GAS_CONSTANT
from tcfem.materials.water import WATER_MOLAR_MASS, saturation_pressure
from tcfem.results.files import replace_text
from tcfem.results.page import Block, Heading, Listing, Plot, Problem
from tcfem.results.pictures import dress, panels
from tcfem.studies.fit.statistics import spread
from tcfem.studies.folder import FITTED, Findings, StudyFolder

MAX_FILES = 200
_TABLE_POINTS = 40
# Each fitted key's unit, bounds, and the starts that are tried in turn.
_LIMIT, _AFFINITY = ("kg/kg", 1e-4, 100, [0.3]), ("1/Pa", 1e-9, 1e9, [1e-3, 1.0])
_ENTHALPY = "J/mol", 1e3, 5e5, [5e4]
_KEYS: dict[str, dict[str, tuple[str, float, float, list[float]]]] = {
    "dubinin-astakhov": {
        "limit": _LIMIT,
        "energy": ("J/kg", 1e3, 1e8, [1e6, 1.5e5]),
        "exponent": ("", 0.05, 20, [1.5]),
    },
    "toth": {
        "limit": _LIMIT,
        "affinity": _AFFINITY,
        "enthalpy": _ENTHALPY,
        "exponent": ("", 0.05, 20, [1.0, 0.3]),
    },
    "langmuir": {"limit": _LIMIT, "affinity": _AFFINITY, "enthalpy": _ENTHALPY},
    "pickett": {
        "monolayer": _LIMIT,
        "c": ("", 1e-3, 1e7, [1.0, 1e3]),
        "b": ("", 1e-3, 1e3, [1.0]),
        "layers": ("", 1, 100, [2.0, 8.0]),
    },
    "tabulated": {},
}
# A worse fit than this share of the largest uptake gets a warning.
_POOR = 0.05
# A table follows any data, so it is chosen only if it beats every law by this share.
_TABLE_GAINS = 0.03


@dataclass(frozen=True)
class _Fit:
    """`written` holds the isotherm's keys as they go in a file."""

    model: str
    isotherm: Any
    written: dict[str, Any]
    misses: Floats
    intervals: dict[str, tuple[float, float]]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.misses**2)))


class IsothermFit:
    def __init__(
        self,
        files: Sequence[Path],
        model: str | None,
        material: str | None,
        temperature: str | None,
    ) -> None:
        self._model, self._files, self.name = model and model.lower(), files, files[0].stem[:60]
        if self._model not in (None, *_KEYS):
            raise InputError(f"--model: {quoted(model)} is not one. {suggest(model or '', _KEYS)}")
        if len(files) > MAX_FILES:
            raise InputError(f"There are more than {MAX_FILES} files. Give fewer.")
        self._material = None
        if material is not None:
            try:
                self._material = locate(material, ".toml", Path(), LIBRARY)
            except ValueError as error:
                raise InputError(f"--material: {error}") from None
            read_toml(self._material)
            self.name = self._material.stem
        kelvin = temperature and validate(
            Temperature, temperature, Parameters(), "--temperature", "it"
        )
        points = [point for path in files for point in _points(path, kelvin or None)]
        if len(points) < 5 or max(uptake for *_, uptake in points) <= 0:
            raise InputError(
                f"{files[0]}: has under 5 points with a pressure and an uptake. Add some."
            )
        self._kelvin, self._pascal, self._uptake = np.array(points).T
        self._one_temperature = np.ptp(self._kelvin) < 2

    def write(self, folder: StudyFolder) -> Findings:
        fits = [self._fitted(model) for model in ([self._model] if self._model else _KEYS)]
        best = min(
            fits,
            key=lambda fit: (
                fit.rms + (fit.model == "tabulated") * _TABLE_GAINS * self._uptake.max()
            ),
        )
        heat, path = self._heat(best), folder.path / f"{self.name}{FITTED}"
        replace_text(path, self._material_text(best, heat))
        rows = [
            [f.model, f"{f.rms:.2g}", f"{np.abs(f.misses).max():.2g}", "yes" * (f is best)]
            for f in fits
        ]
        values = [
            [
                key,
                best.written[key][0] if best.model == "pickett" else best.written[key],
                f"{low:.4g} to {high:.4g}",
            ]
            for key, (low, high) in best.intervals.items()
        ]
        blocks: list[Block] = [
            f"{len(self._uptake)} points, {self._kelvin.min():.1f} to {self._kelvin.max():.1f} K"
            f", up to {self._pascal.max():.4g} Pa and {self._uptake.max():.3g} kg/kg.",
            Listing(["Isotherm", "RMS miss (kg/kg)", "Largest", "Chosen"], rows),
            *self._doubts(best),
            Heading(f"The {best.model} isotherm"),
            *(
                [Listing(["Key", "Value", "95 % interval"], [list(map(str, v)) for v in values])]
                if values
                else []
            ),
            f"Its mean heat of adsorption, by Clausius and Clapeyron, is {heat / 1e3:.0f} kJ/kg.",
            self._plot(best),
            f"The material is in {path}."
            + " It still needs the bed's properties and a rate_constant."
            * (self._material is None),
        ]
        data = {
            "model": best.model,
            "isotherm": best.isotherm.model_dump(),
            "intervals": best.intervals,
            "heat": heat,
            "rms": {fit.model: fit.rms for fit in fits},
        }
        return Findings(f"The isotherm of {self.name}", blocks, data)

    def _fitted(self, model: str) -> _Fit:
        if model == "tabulated":
            return self._table()
        keys, at = dict(_KEYS[model]), round(float(self._kelvin.mean()), 2)
        fixed: dict[str, Any] = {"at": at} if "affinity" in keys else {}
        if model == "pickett":
            fixed = {"coldest": self._kelvin.min().item(), "warmest": self._kelvin.max().item()}
        if self._one_temperature and "enthalpy" in keys:
            del keys["enthalpy"]
            fixed["enthalpy"] = 44e3

        def made(logarithms: Floats) -> Any:
            values = dict(zip(keys, np.exp(logarithms).tolist(), strict=True))
            listed = {key: (value,) for key, value in values.items()}
            return ISOTHERMS[model].model_construct(
                **fixed, **(listed if model == "pickett" else values)
            )

        def misses(logarithms: Floats) -> Floats:
            found: Floats = made(logarithms).uptake(self._kelvin, self._pascal) - self._uptake
            return found

        bounds = np.log([key[1:3] for key in keys.values()]).T
        starts = np.log(np.meshgrid(*(key[3] for key in keys.values()))).reshape(len(keys), -1).T
        with np.errstate(over="ignore"):
            best = min(
                (least_squares(misses, x, bounds=bounds) for x in starts), key=lambda r: r.cost
            )
        everywhere = [(np.arange(len(self._uptake)), False)]
        scatter = max(np.sqrt(np.mean(best.fun**2)), 1e-12)
        half = spread(best.fun / scatter, best.jac / scatter, everywhere).half_widths
        ends = np.exp(np.clip([best.x - half, best.x + half], *bounds)).T.tolist()
        written: dict[str, Any] = {
            key: [float(f"{value:.6g}")]
            if model == "pickett"
            else f"{value:.6g} {keys[key][0]}".strip()
            for key, value in zip(keys, np.exp(best.x), strict=True)
        }
        written |= {k: f"{v:.6g} {'J/mol' if k == 'enthalpy' else 'K'}" for k, v in fixed.items()}
        return _Fit(
            model, made(best.x), written, best.fun, dict(zip(keys, map(tuple, ends), strict=True))
        )

    def _table(self) -> _Fit:
        """Every point moved to the coldest temperature, made to rise, and thinned out."""
        at = self._kelvin.min().item()
        scale = GAS_CONSTANT / WATER_MOLAR_MASS * at
        moved = saturation_pressure(at) * np.exp(-potential(self._kelvin, self._pascal) / scale)
        pressures, group = np.unique([float(f"{p:.5g}") for p in moved], return_inverse=True)
        counts = np.bincount(group)
        uptakes = isotonic_regression(np.bincount(group, self._uptake) / counts, weights=counts).x
        kept = [0, len(pressures) - 1]
        while len(kept) < min(_TABLE_POINTS, len(pressures)):
            gap = np.abs(np.interp(pressures, pressures[kept], uptakes[kept]) - uptakes)
            gap[kept] = -1
            kept = sorted([*kept, int(gap.argmax())])
        columns = pressures[kept].tolist(), uptakes[kept].clip(0).round(6).tolist()
        written = {"temperature": f"{at:g} K", "pressures": columns[0], "uptakes": columns[1]}
        isotherm: Any = validate(ISOTHERMS["tabulated"], written, Parameters(), str(self._files[0]))
        misses = isotherm.uptake(self._kelvin, self._pascal) - self._uptake
        return _Fit("tabulated", isotherm, written, misses, {})

    def _heat(self, fit: _Fit) -> float:
        """The isosteric heat in J/kg, averaged over the uptakes that were measured."""
        mean = self._kelvin.mean()

        def log_pressure(kelvin: float, uptake: float) -> float:
            def excess(x: float) -> Any:
                return fit.isotherm.uptake(kelvin, np.exp(x)) - uptake

            found: float = brentq(excess, -30, 20)
            return found

        def heat(uptake: float) -> float:
            # Warm enough to be clear of the low pressures at which the fit is made linear.
            rises = (rise for rise in range(0, 200, 20) if log_pressure(mean + rise, uptake) > 1.5)
            cold = mean + next(rises, 200)
            rise = log_pressure(cold + 0.5, uptake) - log_pressure(cold, uptake)
            return float(GAS_CONSTANT / WATER_MOLAR_MASS * rise / (1 / cold - 1 / (cold + 0.5)))

        most = min(self._uptake.max(), fit.isotherm.uptake(mean, saturation_pressure(mean)))
        return float(np.mean([*map(heat, most * np.linspace(0.025, 0.975, 20))]))

    def _doubts(self, best: _Fit) -> list[Block]:
        doubts: list[Block] = []
        if best.rms > _POOR * self._uptake.max():
            doubts.append(
                Problem(f"The {best.model} isotherm misses the data by much. See the plot.")
            )
        if self._one_temperature:
            doubts.append(
                Problem("The data are of one temperature. The heat, and any other, are assumed.")
            )
        return doubts

    def _material_text(self, fit: _Fit, heat: float) -> str:
        text = read_text(self._material, MAX_BYTES) if self._material else f"format = {FORMAT}\n"
        document: Any = tomlkit.parse(text)
        names = ", ".join(path.name for path in self._files[:2]) + ", ..." * (len(self._files) > 2)

        def noted(value: object, **origin: str) -> Any:
            table = tomlkit.inline_table()
            table.update({"value": value} | origin)
            return table

        def own(table: Any, key: str) -> Any:
            return table.pop(next((k for k in table if k.lower() == key), key), None)

        old, _, source = (own(document, key) for key in ("reaction", "valid", "source"))
        fitted = f"The isotherm is fitted to {names}, with an RMS miss of {fit.rms:.2g} kg/kg."
        document["source"] = fitted + f" The rest is from {self.name}." * bool(source)
        coldest = min(self._kelvin.min(), 283.15)
        most = max(self._uptake.max(), fit.isotherm.uptake(coldest, saturation_pressure(coldest)))
        isotherm = {"type": fit.model} | {
            key: noted(
                value,
                **{
                    "calibrated"
                    if key in fit.intervals or not fit.intervals
                    else "assumed": "the fit"
                },
            )
            for key, value in fit.written.items()
        }
        rate = own(old or {}, "rate_constant")
        document["reaction"] = {
            "type": "sorption",
            "capacity": noted(
                f"{1.01 * most:.4g} kg/kg", derived="just above the isotherm at saturation"
            ),
            "heat": noted(f"{heat / 1e3:.0f} kJ/kg", derived="the fit's mean isosteric heat"),
            **({} if rate is None else {"rate_constant": rate}),
            "isotherm": isotherm,
        }
        document["valid"] = {
            key: noted(value, derived="the range of the data")
            for key, value in (
                ("coldest", f"{self._kelvin.min():g} K"),
                ("warmest", f"{self._kelvin.max():g} K"),
                ("highest_pressure", f"{self._pascal.max():.5g} Pa"),
            )
        }
        return tomlkit.dumps(document)

    def _plot(self, fit: _Fit) -> Plot:
        figure, (linear, logarithmic, missed) = panels(3)
        levels = np.unique(self._kelvin.round())
        for index, kelvin in enumerate(levels[:: -(-len(levels) // 10)]):
            own, colour = self._kelvin.round() == kelvin, f"C{index}"
            line = np.geomspace(self._pascal.min(), self._pascal[own].max(), 300)
            for axes in linear, logarithmic:
                label = f"{kelvin - 273.15:.0f} °C" * (axes is linear)
                axes.plot(
                    self._pascal[own], self._uptake[own], "o", color=colour, ms=3, label=label
                )
                axes.plot(
                    line, fit.isotherm.uptake(self._kelvin[own].mean(), line), color=colour, lw=1
                )
            missed.plot(self._pascal[own], fit.misses[own], "o", color=colour, ms=3)
        for axes, title in (linear, "Uptake"), (logarithmic, "Uptake"), (missed, "Fit less data"):
            axes.set_xscale("linear" if axes is linear else "log")
            dress(axes, f"{title} (kg/kg)", "Vapour pressure (Pa)")
        return Plot("isotherm", "The data as points, and the fit as lines", figure)


def _points(path: Path, temperature: float | None) -> list[tuple[float, float, float]]:
    """Temperature, pressure and uptake. Every isotherm passes through zero, so that is left out."""
    points = []
    for each in read_isotherm(path, temperature):
        saturated = float(saturation_pressure(each.temperature))
        pressure = each.pressure * (saturated if each.relative else 1.0)
        if pressure > 1.1 * saturated:
            raise InputError(
                f"{path}: {pressure:.4g} Pa is above saturation at {each.temperature:g} K. "
                "Check the units; a humidity in per cent needs (%) in its header."
            )
        if pressure > 0:
            points.append((each.temperature, pressure, each.uptake))
    return points
