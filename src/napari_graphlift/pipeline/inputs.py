"""What a run needs beside its image and its recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..images.image import Image

if TYPE_CHECKING:
    from ..cells.finders.protocol import Finder
    from ..graphs.graph import Graph
    from ..painting.model import ClassModel


@dataclass(frozen=True, eq=False)
class Given:
    """All in memory. A front end reads these from files, or takes them from layers."""

    scribbles: Any = None
    box: Sequence[float] | None = None
    model: "ClassModel | None" = None
    names: Mapping[int, str] = field(default_factory=dict)  # of the classes, for the model that is learnt
    colours: Mapping[int, str] = field(default_factory=dict)
    graph: "Graph | None" = None
    weights: Any = None  # of boundaries
    guide: Image | None = None  # whose edges "refine" follows
    seeds: Any = None  # points or nuclei
    examples: Any = None  # cells that come back as they are drawn
    finder: "Finder | None" = None  # the one that the recipe names, for a process that does not know the name
    objects: Any = None  # another tool's, to measure
    measured: Mapping[str, Any] = field(default_factory=dict)  # whole cells and spots, by the roles of their files
