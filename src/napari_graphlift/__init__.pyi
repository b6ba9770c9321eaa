from .graphs.graph import Graph as Graph
from .runtime.errors import BackendError as BackendError
from .runtime.errors import Cancelled as Cancelled
from .runtime.errors import GraphliftWarning as GraphliftWarning
from .runtime.errors import InputError as InputError
from .runtime.errors import TooLargeError as TooLargeError
from .tasks.build_graph import build_graph as build_graph
from .tasks.cartoon import CartoonResult as CartoonResult
from .tasks.cartoon import cartoon as cartoon
from .tasks.partition import partition as partition
from .tasks.partition import refine as refine
from .tasks.result import Result as Result

__version__: str
from .costs.scribbles.forest import ClassModel as ClassModel
from .tasks.segment import Segmenter as Segmenter
from .tasks.segment import SegmentResult as SegmentResult
from .tasks.segment import segment as segment
from .tasks.stereo import StereoResult as StereoResult
from .tasks.stereo import stereo as stereo
