"""Every choice in `solve` that trades time against the quality of the schedule."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Sizes, counts and thresholds of the solver, by the step that reads them.

    None of them changes the model: with any values a schedule meets every constraint, and the
    lower bound is valid. They were set by measurement, with the scripts in `benchmarks/`. Effort
    is counted in trials and nodes, never in seconds, so that results repeat. A *day* is the part
    of a window that is kept: 24 to 96 snapshots.
    """

    # The route (`routing`).

    #: A linear programme with up to this many variables goes to HiGHS in one piece.
    one_piece_lp_variables: int = 300_000
    #: So does a model with integers, if it is no longer than one window and has up to this many.
    one_piece_mip_variables: int = 2500
    #: Storage of up to this many hours is planned well enough by looking half a day ahead.
    short_storage_hours: float = 12
    #: Seconds for which Ctrl-C waits for HiGHS. A run that takes longer ends in the background.
    interrupt_seconds: float = 2.0
    #: `time_limit` keeps this share of the time to build the model for the steps after the search.
    closing_share: float = 0.5
    #: A failure in up to this many snapshots is traced to a frequency limit, by one more solve.
    diagnosed_snapshots: int = 200

    # Presolve (`presolve.line_flows`).

    #: Line flows are eliminated up to this many branches. The PTDF takes 8 × branches² bytes.
    ptdf_branches: int = 5000

    # Linear programmes (`linear.relaxation`, `linear.lower_bound`, `linear.dispatch`).

    #: In a warm start, a constraint that bound in over this share of the snapshots is not lazy.
    often_binding: float = 0.1
    #: A unit is left out of a linear programme, until it pays, once it has been off for so many
    #: days.
    awake_days: int = 2
    #: Over `short_days` with no basis start from that of this share of a day, solved alone.
    seed_share: float = 1 / 3
    #: With more columns than this, HiGHS runs so long that it must be asked to stop from inside.
    interruptible_columns: int = 100_000
    #: A simplex run has stalled after this many iterations, plus so many for each row.
    stall_iterations: int = 10_000
    stall_iterations_per_row: int = 4
    #: Until duals are known, a unit that is on at a window's end earns this share of a start-up.
    terminal_value: float = 0.5
    #: Snapshots that storage or ramps couple are dispatched as one, up to this many columns.
    whole_dispatch_columns: int = 400_000
    #: Columns in each part of a larger dispatch, if its snapshots are coupled and if they are not.
    coupled_part_columns: int = 200_000
    uncoupled_part_columns: int = 30_000

    # Relax-and-fix (`commitment.horizon`, `commitment.diving`).

    #: A horizon of up to this many days, or this many columns, is relaxed as a whole.
    whole_relaxation_days: int = 8
    whole_relaxation_columns: int = 30_000
    #: A longer one is cut into an even number of stretches, of at most this many days each.
    stretch_days: int = 24
    #: The dive of a stretch keeps a unit on if its least output is over this many times the least
    #: output that rounding up adds in that snapshot.
    held_size: float = 1.0
    #: A horizon of up to this many days that misses the gap is rounded again, dearest unit first,
    #: and then gets a sub-MIP for each day.
    short_days: int = 4
    #: With up to this many branches, branch-and-bound starts with all line ratings as rows.
    few_branches: int = 10

    # Improving the schedule (`commitment.improvement`).

    #: Days in each part for local search, for a better bound, and for branch-and-bound. The
    #: first is doubled if no ramp or storage couples the snapshots.
    local_search_days: int = 4
    bound_days: int = 3
    branching_days: int = 2
    #: The first local search aims at this share of the default gap, or of a smaller one.
    first_aim: float = 0.7
    #: The parts of a step are taken in about this many batches, with a look at the gap after each.
    batches: int = 4
    #: A step ends once a batch gains less than this share of the gap that its parts may have.
    least_batch_gain: float = 0.15
    #: The most sub-MIPs in a row for a day of a short horizon.
    sub_mips: int = 3
    #: Nodes of each branch-and-bound at the default gap, and the most for any smaller gap.
    default_nodes: int = 30
    most_nodes: int = 20_000
    #: The fewest for a search of the whole horizon, at the default gap or a smaller one.
    whole_nodes: int = 500
    #: For a gap below the default, branch-and-bound covers the whole horizon if it has up to this
    #: many statuses. For other gaps the limit is a third of that.
    whole_search_statuses: int = 1500
    #: With up to this many statuses a day, branch-and-bound in parts is cheap enough for any gap.
    few_statuses_a_day: int = 300
    #: With more, it runs only for a small gap, or if the cost is this many gaps above the bound.
    far_gaps: float = 6.0

    # Local search (`commitment.local_search`, `commitment.cost_planes`).

    #: Trial dispatches in each part, and the number in a row without gain that ends the search.
    trials: int = 40
    most_misses: int = 12
    #: Snapshots in each linear programme of a trial, if nothing couples them.
    trial_snapshots: int = 24
    #: A move must save this share of the cost of one snapshot.
    least_move_gain: float = 1e-3
    #: A trial may miss an equation, such as a power balance, at this many times the highest cost.
    #: A commitment with too few units then still gives a cutting plane.
    penalty_factor: float = 10.0
    #: A cost of more than this many times the median, as of unmet load, is not the highest.
    outlier_cost: float = 1e4
    #: The first dispatches, or probes, take these shares off the status of each unit that is on.
    probe_shares: tuple[float, ...] = (0.0, 0.03, 0.1)
    #: These follow once two trials have been short of power, inertia or response.
    deep_probe_shares: tuple[float, ...] = (0.25,)
    #: The status in a probe of an off unit with no cone. At 0, its dual would be no true slope.
    probe_status: float = 1e-3
    #: At a local optimum, up to this many units are in turn forced towards the relaxation.
    #: For a short horizon or a small gap it is three times as many. For a long horizon, which
    #: gets a pass less, it is twice as many.
    most_perturbed: int = 6
    #: This many of the most promising switches, each way, are combined in pairs, and in threes.
    pair_candidates: int = 24
    triple_candidates: int = 7
    #: Moves whose best run of snapshots is worked out in full, in each step of a descent.
    shortlist: int = 12
    #: Steps of one descent.
    descent_steps: int = 12

    # Solving cases as pairs (`pairs`, `linear.blocks`, `commitment.improvement`).

    #: A saving is settled once the bounds hold it to within this share, or a turn of the search
    #: moves neither cost by more than `paired_gain` of it. There are at most `paired_turns`.
    paired_tolerance: float = 0.1
    paired_gain: float = 0.03
    paired_turns: int = 4
    #: A long horizon is relaxed in blocks of whole days, with up to this many columns.
    block_columns: int = 15_000
    #: How near to the nadir limit their points must come, as a share of the loss.
    block_tolerance: float = 1e-4
    #: A saving counts as no less than this share of the cost.
    least_saving: float = 2e-4
    #: Trial dispatches that start from a rival's commitment.
    rival_trials: int = 4
    #: A horizon of up to this many days also gets a sub-MIP for each day, with so many nodes.
    paired_branching_days: int = 8
    paired_nodes: int = 100
    #: The first turn also raises the lower bound, in parts of so many days.
    paired_bound_days: int = 6

    # Caps, energy budgets and long storage (`long_horizon`, `commitment.horizon`).

    #: The fewest snapshots in a block. Blocks grow until about `aggregated_columns` are left.
    least_block: int = 4
    aggregated_columns: int = 30_000
    #: Iterations of Dantzig-Wolfe decomposition.
    price_trials: int = 12
    #: The first box around a budget's price is this share of the price, or the price at which the
    #: budget is this share of the cost, if that is more. It grows by this factor while none is met.
    box_price_share: float = 0.25
    box_cost_share: float = 0.02
    box_growth: float = 3.0
    #: How near to its optimum, as a share of the cost, the dispatch must come.
    dispatch_tolerance: float = 2e-5
    #: The horizon is scheduled up to `most_plans` times: again whenever meeting the budgets adds
    #: more than `replan_gaps` times the gap to the planned cost. If the best ends that far
    #: from the bound, the search goes on with the budgets as rows.
    most_plans: int = 3
    replan_gaps: float = 2.0

    # Learning the nadir cuts for kinds (`linear.tangents`, `learning`).

    #: How near to the limit a point must come, as a share of the loss: while the commitment is
    #: sought, and in the last dispatch and the relaxation of a whole horizon.
    rough_tolerance: float = 1e-3
    fine_tolerance: float = 5e-5
    #: Rounds of cuts in one linear programme, and how often those of one point may be dropped.
    most_cut_rounds: int = 100
    most_drops: int = 4
    #: A point that fails also gets this many tangents of other points, if they pass within this
    #: share of its loss. Tangents are shared if some slope differs by this much.
    neighbours: int = 4
    neighbour_reach: float = 0.03
    neighbour_distance: float = 0.03
    #: The cuts of each point that the next linear programme starts with.
    kept_cuts: int = 6
    #: How often snapshots that fail the audit get cuts for that, and are solved again.
    audit_rounds: int = 8

    # Cuts on the grid (`learning.grid_cuts`, `learning.grid_rounds`).

    #: Rounds on the relaxation before the first schedule, and the share of its loss by which a
    #: trip may fail in those.
    rough_grid_rounds: int = 4
    rough_grid_slack: float = 0.01
    #: A trip that had this share of its loss to spare is not simulated again in those rounds.
    grid_safe: float = 0.08
    #: Rounds in which a schedule, or a relaxation that is the result, is solved again.
    grid_rounds: int = 20
    #: In a snapshot that fails, so many places get a cut for each limit, if they have less than
    #: this share of the loss to spare.
    grid_places: int = 4
    grid_near: float = 0.06
    #: A cut lies this share of the loss inside its limit. For a snapshot that fails again and
    #: again, that is doubled up to so many times.
    grid_margin: float = 0.001
    doublings: int = 6
    #: The most cuts that a snapshot keeps from the rounds on the relaxation.
    most_grid_cuts: int = 8
    #: Units are added around a snapshot whose new cuts raise its cost by over this share. Where
    #: that cannot meet them, the commitment is found anew, up to so many times.
    mending_rise: float = 0.01
    fresh_starts: int = 2
