"""What the sibling packages use beyond `traces.__all__`. It may change in any release."""

from traces.base import WGS84, distinct_names
from traces.files.opening import find_files, open_file
from traces.geography.systems import transformed
from traces.sites.obstacles import read_obstacles
from traces.synthetic.models import MODELS
from traces.synthetic.motion import Bounds

__all__ = [
    "MODELS",
    "WGS84",
    "Bounds",
    "distinct_names",
    "find_files",
    "open_file",
    "read_obstacles",
    "transformed",
]
