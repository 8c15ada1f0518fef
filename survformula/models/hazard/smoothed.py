"""A kernel estimate of the hazard, with the fields and the summary of R's muhaz."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from survformula.arrays import FloatArray, IntArray, freeze_arrays
from survformula.models.notes import missing_note
from survformula.plots.calls import r_arguments
from survformula.plots.chart import HAZARD, Chart, Curve
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Printable, Text
from survformula.rounding import format_number, r_round, signif

METHODS = {"global": "Global", "local": "Local", "knn": "Nearest Neighbor"}
CORRECTIONS = {"none": "None", "left": "Left Only", "both": "Left and Right"}
KERNELS = ("rectangle", "epanechnikov", "biquadratic", "triquadratic")


@dataclass(frozen=True, eq=False)
class SmoothingInputs:
    """The sorted data and the settings, with the defaults filled in."""

    times: FloatArray
    delta: IntArray
    nobs: int
    min_time: float
    max_time: float
    n_min_grid: int
    min_grid: FloatArray
    n_est_grid: int
    bw_pilot: float
    bw_smooth: float
    method: int
    """1 to 3 for global, local and nearest-neighbour bandwidths."""
    b_cor: int
    """0 to 2 for no correction, one on the left, and one on both sides."""
    kernel_type: int
    """0 to 3 for the rectangle, Epanechnikov, biquadratic and triquadratic kernels."""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def bw_method(self) -> str:
        return list(METHODS)[self.method - 1]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothHazard(Printable):
    """The hazard is `haz_est` at the times `est_grid`. Fields of other methods are None."""

    _fields = """
        pin est_grid haz_est n_missing imse_opt bw_grid bw_glob glob_imse bw_loc bw_loc_sm msemin
        bias_min var_min k_grid k_imse kopt k_opt
    """

    pin: SmoothingInputs
    """The data and settings that were used."""
    est_grid: FloatArray
    """The times of the estimate."""
    haz_est: FloatArray
    """The hazard at those times."""
    n_missing: int
    imse_opt: float = 0.0
    """The estimated squared error, summed over `pin.min_grid`; zero if there was no search."""
    bw_grid: FloatArray | None = None
    """The bandwidths that were tried."""
    bw_glob: float | None = None
    """The best global bandwidth."""
    glob_imse: FloatArray | None = None
    """The estimated squared error at each of `bw_grid`."""
    bw_loc: FloatArray | None = None
    """The best bandwidth at each time of `pin.min_grid`."""
    bw_loc_sm: FloatArray | None = None
    """The bandwidth used at each time of `est_grid`."""
    msemin: FloatArray | None = None
    """The least estimated squared error at each time of `pin.min_grid`."""
    bias_min: FloatArray | None = None
    """The bias at the best local bandwidths."""
    var_min: FloatArray | None = None
    """The variance at the best local bandwidths."""
    k_grid: IntArray | None = None
    """The numbers of nearest neighbours that were tried."""
    k_imse: FloatArray | None = None
    """The estimated squared error at each of `k_grid`."""
    kopt: int | None = None
    """The best number of nearest neighbours."""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def k_opt(self) -> int | None:
        """`kopt`, as R's help page spells it."""
        return self.kopt

    def summary(self) -> Self:
        """The estimate itself, which prints as R's summary does."""
        return self

    @r_arguments("ylim type xlab ylab")
    def plot(self, *, ax: Target = None, **options: Any) -> Drawn:
        """Draw the hazard and return the axes. The options are as for `survfit`."""
        curve = Curve("", self.est_grid, self.haz_est, is_step=False)
        return draw_curves(Chart([curve], HAZARD, "Kernel estimate"), ax, options)

    def tidy(self) -> pd.DataFrame:
        """A row for each time of the estimate."""
        return pd.DataFrame({"time": self.est_grid, "estimate": self.haz_est})

    def _blocks(self, digits: int | None) -> list[Block]:
        def shown(value: float) -> str:
            rounded = r_round(value, 2) if digits is None else signif(value, digits)
            return format_number(rounded, digits or 7)

        pin = self.pin
        entries = {
            "Number of Observations": pin.nobs,
            "Censored Observations": pin.nobs - int(pin.delta.sum()),
            "Method used": METHODS[pin.bw_method],
            "Boundary Correction Type": list(CORRECTIONS.values())[pin.b_cor],
            "Kernel type": KERNELS[pin.kernel_type].capitalize(),
            "Minimum Time": shown(pin.min_time),
            "Maximum Time": shown(pin.max_time),
            "Number of minimization points": pin.n_min_grid,
            "Number of estimation points": pin.n_est_grid,
            "Pilot Bandwidth": shown(pin.bw_pilot),
            "Smoothing Bandwidth": shown(pin.bw_smooth),
            "Optimal Global Bandwidth": None if self.bw_glob is None else shown(self.bw_glob),
            "Optimal Nearest Neighbor": self.kopt,
            "Minimum IMSE": shown(self.imse_opt),
        }
        lines = [f"{name + ' ':.<33} {text}" for name, text in entries.items() if text is not None]
        notes = [missing_note(self.n_missing)] if self.n_missing else []
        return [Text("", *lines, *notes)]
