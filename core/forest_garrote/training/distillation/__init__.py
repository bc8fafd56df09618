"""What `budget="auto"` adds: shapes that are estimated afresh, and written with few rules.

The Garrote gives a pattern one factor, so it can mend an ensemble's shapes only by playing
patterns against each other. Here the ensemble's Garrote chooses the `links` between columns, a
`teacher` learns their shapes again, and a `student` writes the teacher as few patterns.
"""
