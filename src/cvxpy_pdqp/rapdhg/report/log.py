"""The iteration log and the progress bar."""

import math

from ..model import Model
from ..result import Check, Result
from ..settings import Settings

# The log shows each Newton step, and a check when the iterations have grown by this factor.
_LOG_GROWTH = 1.5
# The longest time between two lines of the log.
_LOG_SECONDS = 5.0


class Log:
    def __init__(
        self, original: Model, reduced: Model, backend: str, settings: Settings, sense: float
    ) -> None:
        self._sense = sense
        rows = "rows on rank 0" if original.rows.is_split else "rows"
        cones = f", {original.cones.count} cones" if original.cones else ""
        print(
            "PDQP: restarted accelerated PDHG (Lu and Yang)\n"
            f"{original.n} variables, {original.m} {rows} ({reduced.m} after presolve), "
            f"{original.nonzeros} nonzeros{cones}\n"
            f"back-end: {backend}\n"
            f"eps_abs {settings.eps_abs:g}, eps_rel {settings.eps_rel:g}, "
            f"criterion {settings.criterion}, polish {'on' if settings.polish else 'off'}\n\n"
            f"{'step':>9} {'objective':>15} {'primal':>8} {'dual':>8} {'gap':>8} "
            f"{'weight':>8} {'seconds':>8}  method"
        )
        self._shown: Check | None = None
        self._latest: Check | None = None

    def show(self, check: Check) -> None:
        self._latest, shown = check, self._shown
        if (
            shown is None
            or check.newton_steps > shown.newton_steps
            or check.polished
            or check.iteration >= _LOG_GROWTH * shown.iteration
            or check.seconds >= shown.seconds + _LOG_SECONDS
        ):
            self._print(check)

    def close(self, result: Result | None) -> None:
        if self._latest is not None and self._latest is not self._shown:
            self._print(self._latest)
        if result is not None:
            print(
                f"\n{result.status}: {result.message}\n"
                f"{result.steps} steps in all, of which rAPDHG took "
                f"{result.iterations} iterations, {result.restarts} restarts; "
                f"set-up {result.setup_time:.3g} s, solve {result.solve_time:.3g} s",
                flush=True,
            )

    def _print(self, check: Check) -> None:
        self._shown, objective = check, self._sense * check.objective + 0.0
        print(
            f"{check.iteration:9d} {objective:15.8e} {check.primal_residual:8.1e} "
            f"{check.dual_residual:8.1e} {check.gap:8.1e} {check.primal_weight:8.1e} "
            f"{check.seconds:8.3f}  {check.method}",
            flush=True,
        )


class ProgressBar:
    """Full when the error has come down, on a logarithmic scale, from 1 to the tolerance."""

    def __init__(self, tolerance: float) -> None:
        from tqdm.auto import tqdm

        self._tolerance = min(tolerance, 0.1)
        layout = "PDQP {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = tqdm(total=100, bar_format=layout, miniters=0)

    def show(self, check: Check) -> None:
        share = math.log(max(check.error, self._tolerance)) / math.log(self._tolerance)
        self._bar.set_postfix_str(f"step {check.iteration}, error {check.error:.1e}", False)
        self._bar.update(max(int(100 * share) - self._bar.n, 0))

    def close(self, result: Result | None) -> None:
        if result is not None:
            self._bar.set_postfix_str(f"{result.status}, {result.steps} steps")
        self._bar.close()
