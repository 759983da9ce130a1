"""The kinds of extension. Each takes a Recipe `r`, and sizes its numbers by the lane's anchor."""

from kinds import of_functions, of_integers, of_objectives, of_rows

# These add only variables, rows and gains of their own, so they can join any other kind.
SECOND_KINDS = (
    of_functions.edge_of_own_variable,
    of_functions.edge_in_an_equality,
    of_functions.power_of_a_count,
    of_functions.open_end,
    of_functions.function_of_own_variable,
    of_functions.kink,
    of_rows.limits_and_ranges,
    of_rows.equality,
    of_integers.switch,
    of_rows.idle_rows,
)
KINDS = (
    *SECOND_KINDS,
    of_functions.edge_of_a_lane_figure,
    of_functions.function_of_the_cycle,
    of_functions.variable_exponent,
    of_rows.equality_on_the_lane,
    of_integers.whole_cycle,
    of_integers.own_integers,
    of_integers.two_vehicle_sizes,
    of_rows.fixed_or_bounded,
    of_integers.fixed_a_hair_from_whole,
    of_rows.changed_between_solves,
    of_objectives.max_min,
    of_objectives.replaced_objective,
    of_objectives.rewritten_expression,
    of_rows.deactivated_row,
    of_rows.indexed_outlets,
    of_integers.piecewise,
    of_integers.disjunction,
    of_rows.ready_made,
    of_rows.no_plan,
    of_objectives.no_best_plan,
)
