"""The numbers that the plan goes by.

Work is in sparse multiply-adds, of which a core does about 1e9 in a second. The figures were
measured on Maros-Meszaros, QPLIB, the real LPs and the everyday models of the benchmarks.
"""

from typing import NamedTuple


class CostModel(NamedTuple):
    # Work that any solve may spend on a better answer: about 20 ms.
    free_work: float = 2e7

    # Few solves by rAPDHG take fewer iterations, so a factor method may always cost as much.
    least_iterations: int = 600
    # A factor method may also cost this multiple of rAPDHG's iterations so far.
    factor_per_iteration: float = 3.0
    # Share of the factor's budget spent on the ordering, which is wasted if no factor follows.
    ordering_share: float = 1 / 8
    # The plan is asked again whenever the iterations have grown by this share.
    iteration_growth: float = 0.15
    # No factor method is begun unless max_iter allows more steps than this.
    fewest_steps: int = 8

    # Importing CuPy, compiling the kernels for a first time, and a second set-up: about 5 s.
    gpu_start_work: float = 5e9

    # The usual number of interior-point steps.
    interior_steps: int = 15
    # The steps of a problem without inequalities, whose active set is known.
    equality_steps: int = 2
    # The steps of the hardest real LPs. The simplex method has the first try, with that much work.
    lp_steps: int = 60
    # Interior-point steps that are within `free_work` aim at this relative error.
    cheap_aim: float = 1e-10
    # Dearer steps aim at this share of the tolerance, which exposes a slight descent.
    dear_aim: float = 1e-3
    # With cones they aim at this share of the tolerance, since the last digits take short steps.
    dear_conic_aim: float = 0.1
    # Dear steps pause for a polish only at this ambiguity. Below it they are about to finish.
    ambiguous: float = 5e-4
    # A round of factor methods moves the origin at most this often.
    recentrings: int = 3
    # The cones are turned at most this often. A point that fails may show the sizes only roughly.
    rebalancings: int = 3
    # After this many rounds, a point that is near is as good as doubles are likely to give.
    rounds: int = 2

    # The dual active-set method costs about this share of n²(m + 2n).
    dense_pivot_share: float = 0.4
    # The dual active-set method comes first if it costs at most this much more than the solves of
    # the interior-point method would.
    small_work: float = 2e6
    # An LP with no more rows times variables goes straight to pivots.
    tiny_lp: int = 20_000
    # The simplex method must promise to finish after this share of its budget.
    simplex_trial: float = 1 / 60
    # Its trial is longer where the factor is most of an interior step, since a win gains more.
    long_simplex_trial: float = 1 / 12
    # Beside rAPDHG, the simplex method may do this share of its work with no such promise.
    simplex_share: float = 1 / 12
    # A crossover may cost what the solve has, and at least this: networks of 1e5 nonzeros need it.
    crossover_least_work: float = 2e9
    # A crossover's budget is multiplied by this if there is no answer without it.
    crossover_rescue: float = 3.0
    # A crossover must promise to finish after this share of its budget.
    crossover_trial: float = 1 / 6
    # From this relative error of rAPDHG on, a crossover is tried with this share of its work, and
    # again whenever the iterations have grown by this factor.
    early_crossover_error: float = 1e-4
    early_crossover_share: float = 1 / 2
    early_crossover_growth: float = 1.4
    # Exact zeros in rAPDHG's answer, or a search for a conflict, are worth this share of its work.
    polish_share: float = 1 / 5

    # Semismooth steps first come after this many iterations, and then whenever those have doubled.
    semismooth_start: int = 80
    # Where rows are short they start later, since the iteration alone is mostly done sooner.
    late_semismooth_start: int = 2000
    # A turn of semismooth steps may cost this many iterations more than rAPDHG's so far.
    semismooth_iterations: int = 500
    # A turn that gains little halves the next one, down to this share. Grids and chains do that.
    semismooth_least_share: float = 1 / 8

    # After this many answers that broke a loose limit, all those limits come back.
    restorations: int = 2
    # Limits are mended at most this often. The second time only mends the rounding of the first.
    mendings: int = 2
    # The most proximal steps that take the pull of Q's shift out of an optimum.
    proximal_steps: int = 3

    def dense_pivot_work(self, variables: int, rows: int) -> float:
        return self.dense_pivot_share * variables**2 * (rows + 2 * variables)


COSTS = CostModel()
