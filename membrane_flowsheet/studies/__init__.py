"""What can be asked of a case: simulate, optimise, pareto, sweep and fit."""
