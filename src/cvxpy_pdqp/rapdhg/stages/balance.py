"""The stage that asks whether the cones are worth turning."""

from ..cones.product import EXPONENTIAL
from ..cones.turn import Turn, balancing_turn
from ..plan.records import End, Stage
from .runner import Report, Runner, Start

# A turn that changes no entry by this factor would not change the solve.
_WORTH_A_TURN = 8


class BalanceSeeker(Runner):
    """Looks for a `turn` that balances the cones, and pauses if it has found one."""

    turn: Turn

    def run(self, stage: Stage, start: Start) -> Report:
        model, point = self.workspace.model, start.frame.from_users_origin(start.point.on_host())
        best = self.examiner.evidence.best
        x, y, _ = (
            best.measures.point
            if best and best.passes
            else self.workspace.setup.presolved.restore(point)
        )
        self.turn = balancing_turn(model.cones, model.b - model.A_rows.times(x), y)
        # Exponential cones along their asymptote always ask for a turn, though the optimum is zero.
        is_zero = (
            best is not None and best.passes and abs(best.objective) <= 10 * best.objective_error
        )
        is_hidden = not is_zero or model.rows.any(model.cones.codes != EXPONENTIAL)
        is_worth_it = is_hidden and _WORTH_A_TURN <= max(model.rows.parts(self.turn.size)) < float(
            "inf"
        )
        return Report(End.PAUSED if is_worth_it else End.FINISHED)
