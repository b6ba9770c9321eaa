"""What a user knows of the links, as constraints on the optimisation."""

from collections.abc import Iterable
from itertools import combinations
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..runtime.errors import InputError
from ..runtime.limits import require_choice
from .detections import Detections
from .likelihood import Likelihood
from .links import Links

Kind = Literal["same", "daughter", "apart", "divides", "new"]
REWARD = 1e4  # for a link that meets a correction; more than any that it could displace
NEAREST = 8  # objects of a frame that are offered as daughters


class Correction(NamedTuple):
    """Something that is known of the links of one or two objects.

    Attributes
    ----------
    kind : {"same", "daughter", "apart", "divides", "new"}
        For two objects: the later is the "same" cell as the earlier, or its "daughter", or they are "apart" and it is
        neither. For one: it "divides" after this frame, or is "new" and has no past.
    cell : tuple of int
        An object, as ``(frame, number)``. The number is the object's own, not its track's.
    other : tuple of int or None
        The second object, for the kinds that take two.

    See Also
    --------
    track, Tracks.corrected : Solve for the links around corrections.
    """

    kind: Kind
    cell: tuple[int, int]
    other: tuple[int, int] | None = None


class _Rule(NamedTuple):
    kind: Kind
    source: int  # a row of the detections or, as the next, -1 for any
    target: int

    def overrules(self, older: "_Rule") -> bool:
        kinds = {self.kind, older.kind}
        if "apart" in kinds:
            return (self.source, self.target) == (older.source, older.target)
        same_target = self.target >= 0 and self.target == older.target
        same_source = self.source >= 0 and self.source == older.source
        return same_target or (same_source and "same" in kinds)

    def is_daughter_of(self, mother: int) -> bool:
        return self.kind == "daughter" and self.source == mother

    def concerns(self, links: Links) -> np.ndarray:
        reaches = (self.target < 0) | (links.target == self.target) | (links.sister == self.target)
        fitting = True if self.kind in ("apart", "new") else links.divides == (self.kind != "same")
        return np.asarray(reaches & fitting & ((self.source < 0) | (links.source == self.source)))


class Constraints:
    """Where corrections contradict each other, the later one holds."""

    def __init__(self, corrections: Iterable[Correction], found: Detections) -> None:
        self.found = found
        given = [self._rule(each) for each in corrections]
        self.objects = [max(rule.source, rule.target) for rule in given]  # a row for each
        rules = list[_Rule]()
        for rule in given:
            rules = [older for older in rules if not rule.overrules(older) and older != rule]
            if rule.kind == "daughter":  # a mother has two, so only the latest sister stays
                sisters = [older for older in rules if older.is_daughter_of(rule.source)]
                rules = [older for older in rules if older not in sisters[:-1]]
            rules.append(rule)
        self.forbidden = [rule for rule in rules if rule.kind in ("apart", "new")]
        self.required = [rule for rule in rules if rule not in self.forbidden]

    def applied(self, links: Links, costs: np.ndarray, model: Likelihood) -> tuple[Links, np.ndarray, float]:
        """The links and costs to solve with, and the rewards in those."""
        if self.required:
            added = Links.joined([*map(self._offers, self.required)])
            links = Links.joined([links, added])
            costs = np.r_[costs, np.minimum(model.costs(added), REWARD / 10)]
            costs -= REWARD * sum(rule.concerns(links) for rule in self.required)
        allowed = self.allows(links)
        return links.only(allowed), costs[allowed], REWARD * len(self.required)

    def allows(self, links: Links) -> np.ndarray:
        allowed = np.ones(len(links.source), bool)
        for rule in self.forbidden:
            allowed &= ~rule.concerns(links)
        return allowed

    def require_met(self, links: Links) -> None:
        for rule in self.required:
            if rule.concerns(links).any():
                continue
            raise InputError(
                f"Object {self.found.numbers[rule.source]} of frame {self.found.frames[rule.source]} cannot divide "
                "there: no two free objects follow it. Pick the mother in her last frame, or split the daughters first."
            )

    def _offers(self, rule: _Rule) -> Links:
        """Links that meet a rule, however unlikely the model finds them."""
        found = self.found
        kind, source, target = rule
        if kind == "same":
            return Links.moves(np.array([source]), np.array([target]))
        following = found.starts[found.frames[source] + 1]
        rows = found.rows(found.frames[max(target, following)]) if following < len(found) else np.zeros(0, int)
        near = rows[np.argsort(np.linalg.norm(found.places[rows] - found.places[source], axis=1))[:NEAREST]].tolist()
        near += [other.target for other in self.required if other.is_daughter_of(source)]
        pairs = [pair for pair in combinations(dict.fromkeys(near), 2) if target < 0 or target in pair]
        return Links(np.full(len(pairs), source), *np.array(pairs, int).reshape(-1, 2).T)

    def _rule(self, given: Correction) -> _Rule:
        kind, *cells = Correction(*given)
        require_choice("A correction's kind", kind, get_args(Kind))
        count = 1 if kind in ("divides", "new") else 2
        known = [cell for cell in cells if cell is not None]
        if len(known) != count or any(np.shape(cell) != (2,) for cell in known):
            raise InputError(f"A correction {kind!r} takes {count} object(s), each as (frame, number); got {known}.")
        rows = self.found.row_of(*np.array(known, int).T).tolist()
        if -1 in rows:
            frame, number = known[rows.index(-1)]
            raise InputError(
                f"Frame {frame} has no object {number}. Use the numbers of the objects, not of the tracks."
            )
        if count == 1:
            return _Rule(kind, rows[0], -1) if kind == "divides" else _Rule(kind, -1, rows[0])
        if known[0][0] == known[1][0]:
            raise InputError("A link joins objects of different frames, and these are in the same one. Go to another.")
        return _Rule(kind, min(rows), max(rows))
