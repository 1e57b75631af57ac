"""Which stage of a solve comes next. Start at `rules.next_stage`.

The plan is a pure function of counts, and never of the clock, so runs repeat.
"""
