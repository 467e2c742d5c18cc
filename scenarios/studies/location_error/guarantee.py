"""What the study calls guaranteed."""

from dataclasses import fields

import numpy as np

from placement import Layout
from placement.internal import Floats, PromisedLayout


def least_detection(layout: Layout) -> Floats:
    """Each spot's planned detection, and never more than it has in the ideal world."""
    is_papers = layout.model.requirement.worst_case == "paper"
    if not (is_papers and isinstance(layout, PromisedLayout)) or layout.landscape.is_open:
        return layout.planned_detection
    # Such a promise takes the target to be ε farther, and overlooks a step into a shadow.
    ideal = Layout(**{field.name: getattr(layout, field.name) for field in fields(Layout)})
    return np.asarray(np.minimum(layout.planned_detection, ideal.planned_detection))
