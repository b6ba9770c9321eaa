import numpy as np
import pytest
from support.films import discs, links, small_family

import napari_graphlift as gl
from napari_graphlift import Correction

PAIR = discs([[(20, 40, 6), (20, 70, 6), (45, 100, 6)]] * 6)


def steps_of(tracks, film=PAIR):
    return links(film, tracks.labels, tracks.parents)


def test_one_link_is_given_and_the_rest_follows():
    tracks = gl.track(PAIR)
    mended = tracks.corrected([Correction("same", (2, 1), (3, 2))])
    assert steps_of(mended)[0] - steps_of(tracks)[0] <= {((2, 1), (3, 2)), ((2, 2), (3, 1)), ((2, 2), (4, 1))}
    assert ((2, 1), (3, 2)) in steps_of(mended)[0] and mended.energy > tracks.energy and mended.gap < 1e-6
    assert np.array_equal(mended.labels == 3, PAIR == 3)
    assert np.array_equal(mended.corrected([]).labels, tracks.labels)


def test_a_link_is_forbidden_or_a_cell_is_new():
    assert ((2, 1), (3, 1)) not in steps_of(gl.track(PAIR, corrections=[("apart", (2, 1), (3, 1))]))[0]
    assert all(later != (3, 1) for _, later in steps_of(gl.track(PAIR, corrections=[("new", (3, 1))]))[0])


@pytest.mark.parametrize("correction", [("divides", (2, 2)), ("daughter", (2, 2), (3, 3))])
def test_a_division_is_marked_even_where_they_are_off(correction):
    tracks = gl.track(film := small_family(), divisions=False, corrections=[correction])
    assert steps_of(tracks, film)[1] == {((2, 2), (3, 2)), ((2, 2), (3, 3))}


def test_the_later_of_two_contradicting_corrections_holds():
    corrections = [("same", (2, 1), (3, 2)), ("same", (2, 1), (3, 1))]
    assert np.array_equal(gl.track(PAIR, corrections=corrections).labels, PAIR)


@pytest.mark.parametrize(
    ("correction", "message"),
    [
        (("same", (2, 1), (3, 9)), "Frame 3 has no object 9"),
        (("same", (2, 1), (2, 2)), "different frames"),
        (("same", (2, 1)), "takes 2 object"),
        (("merge", (2, 1)), "kind"),
        (("divides", (5, 1)), "cannot divide"),
    ],
)
def test_impossible_corrections_are_refused(correction, message):
    with pytest.raises(gl.InputError, match=message):
        gl.track(PAIR, corrections=[correction])


def test_a_correction_leaves_the_numbers_that_earlier_ones_gave():
    tracks = gl.track(PAIR)
    late, early = Correction("new", (4, 3)), Correction("new", (2, 1))
    once = tracks.corrected([late])
    for twice in (once.corrected([late, early]), tracks.corrected([late, early]), once.corrected([early, late])):
        assert np.array_equal(twice.labels[PAIR != 1], once.labels[PAIR != 1])
        assert twice.labels[:, 20, 40].tolist() == [1, 1, 5, 5, 5, 5]
    assert np.array_equal(twice.corrected([early]).labels[PAIR == 1], twice.labels[PAIR == 1])


def test_tracks_keep_their_numbers_when_objects_are_mended():
    tracks = gl.track(film := small_family())
    mended = np.where(film == 1, 0, film)
    mended[0] = 0
    mended[:, 2:9, 2:9] = 9
    kept = gl.track(mended).numbered_like(tracks.table)
    assert kept.parents == {3: 2, 4: 2} and set(kept.labels[:, 5, 5]) == {5}
    assert np.array_equal(kept.corrected([]).labels, kept.labels)


def test_a_missed_division_is_offered_until_it_is_made_or_denied():
    film = discs([[(15, 20 + time, 6), (40, 80, 8), (40, 67, 3)][: 2 + (time > 3)] for time in range(8)])
    tracks = gl.track(film)
    assert not tracks.parents and tracks.missed_divisions() == [("daughter", (3, 2), (4, 3))]
    made = tracks.corrected(tracks.missed_divisions())
    assert [*made.parents.values()] == [2, 2] and not made.missed_divisions()
    assert not tracks.corrected([("new", (4, 3))]).missed_divisions()
    assert not gl.track(film, divisions=False).missed_divisions()
