"""The only place that declares a problem solved, infeasible or unbounded. Start at `judge`."""
