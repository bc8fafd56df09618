"""Terms, partial dependence, and the sizes of effects. Numbers alone, with no sentences."""
