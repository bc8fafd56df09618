"""Trees to rules, rules to patterns, and the solver that weighs the patterns."""
