"""What firm and tentative mean, or why a model cannot say, in the words that every view uses."""

from forest_garrote.model import Model
from forest_garrote.model.evidence import Evidence

PROMISE = (
    "A firm effect lowered the error on held-out rows, beside all the others, by more than chance "
    "would, so about 19 in 20 firm effects are real associations, though not always causes."
)
_TENTATIVE = "A tentative one was not shown to be real, which does not make it false."
_STAND_IN = "A stand-in is a column that the data cannot tell from the one in use."
_EDITED = (
    "An effect that an edit changed is untested and has no band. The others keep the evidence and "
    "bands that they had before it."
)


def describe_evidence(model: Model) -> str:
    """Return what the evidence of the model's effects promises, or why they have none."""
    sizes = model.decomposition.effects if model.decomposition else ()
    if not any(size.evidence for size in sizes):
        return lack_of_evidence(model) if sizes else ""
    notes = {
        PROMISE: True,
        _TENTATIVE: any(size.evidence == "tentative" for size in sizes),
        _STAND_IN: any(size.stand_ins for size in sizes),
        _EDITED: model.history,
    }
    return " ".join(note for note, applies in notes.items() if applies)


def lack_of_evidence(model: Model) -> str:
    """Return why an effect of this model has no evidence and no band."""
    if model.report.release is None:
        return (
            "This model was trained by an earlier release, which did not test its effects. Train "
            "it again to see which are firm, and their bands."
        )
    if model.report.held_out is None:
        return "No effect was tested or has a band, since with n_folds=0 no rows were held out."
    return _EDITED if model.history else "Too few rows were held out to test the effects."


def evidence_by_pattern(model: Model) -> dict[str, Evidence | None]:
    """Return, by a pattern's id, the evidence for the effect of exactly its columns."""
    sizes = model.decomposition.effects if model.decomposition else ()
    found = {(frozenset(size.columns), size.label): size.evidence for size in sizes}
    return {p.id: found.get((frozenset(p.columns), p.label)) for p in model.patterns}
