"""The parameters and attributes that many public names share, each described once."""

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_ENTRIES = """\
channel_axis : int, optional
    The axis of a bare array that holds its channels. By default a last axis of length 3 or 4, on an array of three
    or more axes, is colour, and all other axes are space.
spacing : sequence of float, optional
    The pixel size along each spatial axis, in place of the image's own.
mask : array of bool or Image, optional
    False where pixels are left out. An image's NaN, masked and no-data pixels are left out too.
graph : {"auto", "cut-pursuit", "slic", "subsample", "pixels"} or Graph, optional
    The graph to solve on; all pixels of a node get one label. "auto" refines its own graph as it solves, another
    name builds one as `build_graph` does, and a `Graph` is used as it is.
n_nodes : int, optional
    About how many nodes the graph has, if it is "cut-pursuit", "slic" or "subsample".
backend : {"auto", "cpu", "cuda"}, optional
    Where to solve. "auto" takes a GPU if there is one and it is faster, and falls back to the CPU. "cuda" raises
    `BackendError` if it cannot run.
certify : bool, optional
    Also compute ``pixel_bound``, an energy that no labelling of the pixels can go below. This takes longer.
accuracy : float, optional
    From 0, the fastest, to 1. The solver stops at a gap of 4 % at 0, 0.4 % at 0.5 and 0.04 % at 1, where a problem
    of two labels is solved exactly.
boundary : {"faces", "euclidean"}, optional
    How a boundary is measured: by counting the faces between pixels, which is quicker but favours upright
    boundaries, or by its true length or area.
pairwise : {"potts", "linear", "truncated", "truncated:T"} or array of shape (L, L), optional
    What a unit of boundary costs between the k-th and the l-th label: 1 for "potts", the default; ``abs(k - l)`` for
    "linear"; and the same up to 4, or up to T, for "truncated". A matrix is symmetric with 0 on its diagonal, and
    ``inf`` forbids two labels to touch.
weights : array or list of arrays, optional
    Factors of 0 or more on the price of a boundary: an array with one for each pixel, or a list with an array for
    each axis and one for each pixel face. With a `Graph`, one for each row of ``graph.edges`` replaces its weights.
inside : dict of int to int, optional
    Which labels lie inside which. With ``{3: 2}``, label 3 lies inside label 2 and touches nothing beyond it.
channels : sequence of str or int, optional
    The only channels to look at, by name or by number from 0. All channels are still measured.
pretrained : bool, str or path, optional
    True to use pretrained networks, which are downloaded at their first use, or the name or folder of other weights.
    It needs the ``networks`` extra.
progress : callable, optional
    Called as ``progress(fraction, stage)`` on the calling thread, with a fraction from 0 to 1 and the stage's name.
cancel : threading.Event, optional
    Once it is set, the task stops and raises `Cancelled`.
"""
_REPORT_ATTRIBUTES = """\
energy : float
    The energy of the answer.
lower_bound : float
    No answer that is constant on the nodes of `graph` has a lower energy.
floor : float
    The sum of the cheapest costs. Gaps are shares of the energy above it.
gap : float
    How far `energy` is above `lower_bound`, as a share. It holds on `graph` only.
graph : Graph
    The graph of the last solve.
converged : bool
    Whether the relaxed gap on `graph` closed.
stopped : {"converged", "stalled", "iteration limit"}
    Why the solve ended. "stalled" is an ordinary end: the bound stopped rising with the gap still open, so more
    iterations would gain little. For a time series, it is the worst frame's.
backend : {"cpu", "cuda"}
    Where the solve ran.
backend_note : str
    Why ``backend="auto"`` stayed on the CPU, if it did.
timings : dict of str to float
    The seconds that each stage took, and their "total".
history : ndarray of shape (N, 3)
    At each of the solver's checks: the seconds since the first, the best energy so far, and the best `lower_bound` so
    far. What was not known yet is NaN. A time series has this in its `frames`.
solver_bytes : float
    About how much memory the solver held, reckoned from the sizes of its arrays.
warnings : tuple of str
    What looked wrong. Each was also raised as a `GraphliftWarning`.
warning_types : frozenset of type
    The classes that the warnings were raised as, for code that acts on one kind.
image : Image
    The input, whose geometry the answer has.
frames : tuple
    For a time series, each frame's own result. Energies, bounds, nodes and times are then their sums."""

SHARED = {entry.partition(" ")[0]: entry for entry in re.split(r"\n(?=\w)", _ENTRIES.rstrip())}
SHARED["report_attributes"] = _REPORT_ATTRIBUTES
_PLACEHOLDER = re.compile(r"^(?P<indent> *)\{(?P<name>\w+)\}$", re.MULTILINE)


def shared_parameters(function: Documented) -> Documented:
    """Replace each docstring line such as ``{spacing}`` by that parameter's entry. It takes a class too."""
    if function.__doc__ is not None:  # python -OO drops docstrings
        function.__doc__ = _PLACEHOLDER.sub(_entry, function.__doc__)
    return function


def _entry(placeholder: re.Match[str]) -> str:
    return textwrap.indent(SHARED[placeholder["name"]], placeholder["indent"])


def with_options(entries: str) -> Callable[[Documented], Documented]:
    """Replace the docstring line ``{options}`` by these entries. It goes below `shared_parameters`."""

    def fill(function: Documented) -> Documented:
        if function.__doc__ is not None:
            line = re.compile(r"^( *)\{options\}$", re.MULTILINE)
            function.__doc__ = line.sub(lambda found: textwrap.indent(entries, found[1]), function.__doc__)
        return function

    return fill
