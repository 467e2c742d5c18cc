"""What the sibling packages use beyond `traces.__all__`. It may change in any release."""

from traces.files.opening import find_files, open_file
from traces.synthetic.models import MODELS
from traces.synthetic.motion import Bounds

__all__ = ["MODELS", "Bounds", "find_files", "open_file"]
