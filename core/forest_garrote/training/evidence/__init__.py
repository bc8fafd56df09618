"""How sure a model is: held-out tests of its effects, their bands, and twin columns."""
