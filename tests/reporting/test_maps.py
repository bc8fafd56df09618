"""A latitude and its longitude read as one effect, with one sentence and one map."""

import json
import re

import numpy as np
import polars as pl
import pytest

from forest_garrote import ModelFileError
from forest_garrote.editing import edit_model
from forest_garrote.explain.locations import find_locations
from forest_garrote.explain.reading_order import listed_terms
from forest_garrote.export import to_html
from forest_garrote.model import model_file
from forest_garrote.model.features import Feature
from forest_garrote.model.history import Edit
from forest_garrote.predictor import Predictor
from forest_garrote.reporting.effects import list_effects, model_as_text
from forest_garrote.reporting.figures import Arguments, draw, list_figures
from forest_garrote.reporting.waterfall_steps import waterfall_of
from tests.reporting.models import coded, fit_frame
from tests.reporting.test_figures import assert_legible

RNG = np.random.default_rng(0)
NORTH, EAST = RNG.uniform(50, 54, 1500), RNG.uniform(3, 9, 1500)
IS_LAND = (NORTH < 52.5) | (EAST > 5)
FRAME = pl.DataFrame({"lat": NORTH, "rooms": RNG.integers(1, 6, 1500), "lng": EAST}).filter(IS_LAND)
CITY = (10 * np.exp(-((NORTH - 51) ** 2) - (EAST - 7) ** 2))[IS_LAND]


@pytest.fixture(scope="module")
def fitted():
    y = CITY + FRAME["rooms"].to_numpy() / 2 + RNG.normal(0, 0.2, len(CITY))
    return model_file.loads(model_file.dumps(fit_frame(FRAME, y, budget="auto", n_trees=10)))


@pytest.mark.parametrize(
    ("names", "scale", "is_found"),
    [
        (("Latitude", "Longitude"), 1, True),
        (("lat", "long"), 1, True),
        (("pickup_lat", "pickup_lng"), 1, True),
        (("decimalLatitude", "decimalLongitude"), 1, True),
        (("INTPTLAT", "INTPTLON"), 1, True),
        (("latitude", "lon"), 1, True),
        (("lat", "long"), 100, False),
        (("pickup_lat", "dropoff_lng"), 1, False),
        (("lat1", "lon2"), 1, False),
        (("lat_accel", "long_accel"), 1, False),
        (("latency", "longest"), 1, False),
        (("x", "y"), 1, False),
    ],
)
def test_a_pair_is_known_by_its_names_and_ranges(names, scale, is_found):
    features = [Feature(name=name, type="number") for name in names[::-1]]
    assert find_locations(features, scale * np.column_stack([EAST, NORTH])) == [names] * is_found


def test_several_pairs_keep_apart_and_a_flag_is_no_longitude():
    names = "lat1", "lat2", "lon2", "lon1", "lat", "long"
    values = np.column_stack([NORTH, NORTH, EAST, EAST, NORTH, EAST > 5])
    found = find_locations([Feature(name=name, type="number") for name in names], values)
    assert found == [("lat1", "lon1"), ("lat2", "lon2")]


def test_location_is_one_effect_whose_sentence_finds_the_city(fitted, monkeypatch):
    [effect] = (e for e in list_effects(fitted).effects if {*e.columns} <= {"lat", "lng"})
    assert effect.is_map
    found = re.search(
        r"by ([\d.]+) from .* highest near \(([\d.]+), ([\d.]+)\)", effect.description
    )
    size, *spot = map(float, found.groups())
    assert size == pytest.approx(10, rel=0.25)
    assert spot == pytest.approx([51, 7], abs=0.5)
    text = model_as_text(fitted, 300)
    assert "patterns of location (lat, lng), which its map shows" in text
    assert not re.search("(rises|falls) with (lat|lng)$", text, re.MULTILINE)
    monkeypatch.setattr("forest_garrote.export.html.draw", lambda *_, **__: None)
    monkeypatch.setattr("forest_garrote.export.html.render", lambda *_: b"")
    report = to_html(fitted)
    assert report.count('alt="What location does') == report.count("varies with location") == 1


def test_the_listed_grids_add_up_to_the_prediction(fitted):
    rows, listed = coded(fitted, FRAME), list_effects(fitted, grid=True)
    columns = dict(zip((f.name for f in fitted.inputs), rows.T, strict=True))
    parts = []
    for effect, term in zip(listed.effects, listed_terms(fitted), strict=True):
        if effect.is_map:
            assert effect.grid.complete
            cells = [np.searchsorted(a.points[:-1], columns[a.name]) for a in effect.grid.axes]
            parts.append(np.array(effect.grid.values)[*cells])
        else:
            steps = [np.append(term.tested(f), np.inf) for f in term.features]
            cells = map(np.searchsorted, steps, map(columns.get, term.names))
            parts.append(term.on(steps)[*cells])
    np.testing.assert_allclose(listed.baseline + sum(parts), Predictor(fitted).scores(rows))
    sizes = np.abs(parts).mean(axis=1)
    assert [e.importance for e in listed.effects] == pytest.approx(sizes / sizes.sum(), abs=0.02)
    steps = waterfall_of(Predictor(fitted), rows[:1], Arguments()).steps
    assert {step.variables for step in steps} == {("lat", "lng"), ("rooms",)}


def test_the_map_is_the_right_way_round_and_blank_at_sea(fitted):
    shapes = [(f.name, *f.arguments.values()) for f in list_figures(fitted)]
    assert [s for s in shapes if s[0] in ("effect", "map")] == [("effect", "rooms"), ("map", "lat")]
    figure = draw(fitted, "map", variable="lat")
    assert_legible(figure)
    pixels = np.asarray(figure.axes[0].images[0].get_array(), np.int64)

    def at(north, east):
        return pixels[int((north - 50) / 4 * len(pixels)), int((east - 3) / 6 * pixels.shape[1])]

    red, _, blue, _ = at(51, 7)
    assert red > blue + 80
    assert at(53.5, 4)[3] == 0
    assert pixels[..., 3].mean() > 0.6 * 255
    assert draw(fitted, "effect", variable="lat").axes


def test_without_their_pair_they_are_no_map(fitted):
    joint = [pattern.id for pattern in fitted.patterns if {"lat", "lng"} <= {*pattern.columns}]
    edits = Edit(remove_variables=["rooms"]), Edit(remove_variables=["lng"]), Edit(remove=joint)
    for edit, n_maps in zip(edits, (1, 0, 0), strict=True):
        new = model_file.loads(model_file.dumps(edit_model(fitted, edit)))
        assert sum(bool(effect.is_map) for effect in list_effects(new).effects) == n_maps
        assert ("location" in model_as_text(new)) == n_maps


@pytest.mark.parametrize(
    ("firm", "evidence"),
    [([{"lat", "lng"}], "firm"), ([{"lat"}, {"lng"}], "firm"), ([{"lng"}], "tentative")],
)
def test_a_map_is_firm_if_its_pair_is_or_both_columns_are(fitted, firm, evidence):
    effects = tuple(
        size.model_copy(update={"evidence": "firm" if {*size.columns} in firm else "tentative"})
        for size in fitted.decomposition.effects
    )
    changed = {"decomposition": fitted.decomposition.model_copy(update={"effects": effects})}
    listed = list_effects(fitted.model_copy(update=changed)).effects
    assert [effect.evidence for effect in listed if effect.is_map] == [evidence]


@pytest.mark.parametrize(
    "damage",
    [
        lambda s: s["locations"][0].update(latitude="lng"),
        lambda s: s["locations"][0].update(cells="AAAA"),
        lambda s: s["locations"].append(s["locations"][0]),
        lambda s: s["clusters"]["shares"].pop(),
        lambda s: s["clusters"]["ranks"]["lat"].update(cells="AAAA"),
    ],
)
def test_damage_to_the_joint_summaries_is_named(fitted, damage):
    document = json.loads(model_file.dumps(fitted))
    damage(document["summaries"])
    with pytest.raises(ModelFileError, match="damaged at summaries"):
        model_file.loads(json.dumps(document).encode())
