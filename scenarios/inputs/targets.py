"""The ``[targets]`` table, and the motion that it describes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from scenarios.errors import InputPath
from traces import (
    Frame,
    InputError,
    Motion,
    Selection,
    Trace,
    TraceOptions,
    generate,
    read_shape,
    read_trace,
    select,
    shifted,
    with_gps_error,
)
from traces.internal import MODELS, Bounds

AT_SPOTS = "at-spots"
GPS_INTERVAL = 1.0  # seconds between the fixes that exact motion gets before error is added


class TargetsSection(Motion, Selection, TraceOptions):
    """What the sensors are to detect: a recorded trace, or a model of motion."""

    trace: InputPath | None = Field(
        None, description="A recorded trace: a file, a folder or a glob pattern."
    )
    model: str | None = Field(
        None,
        description=f"Without a trace: {AT_SPOTS} (the default), {', '.join(MODELS)}.",
    )
    route: InputPath | None = Field(
        None, description="A GeoJSON route or road network, for traffic or waypoints."
    )
    shift: Literal["centre", "center"] | tuple[float, float] | None = Field(
        None, description='Move the trace by [east, north] metres, or to the site\'s "centre".'
    )
    gps_error: float = Field(
        0.0, ge=0, le=1e6, description="Gaussian error added to each fix: metres on each axis."
    )
    periods_per_spot: int = Field(
        1000, ge=1, description="At spots: periods for which the target stands at each spot."
    )
    error: float = Field(0.0, ge=0, description="At spots: metres by which it misses the spot.")
    error_model: Literal["random-direction", "worst-direction", "disc", "gaussian"] = Field(
        "random-direction", description="At spots: how the target is displaced by the error."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_model(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("trace") is None and keys.get("model") is None:
            return {**keys, "model": AT_SPOTS if keys.get("waypoints") is None else "waypoints"}
        return keys

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str | None) -> str | None:
        if model not in (None, AT_SPOTS, *MODELS):
            raise ValueError(f"choose among {AT_SPOTS}, {', '.join(MODELS)}")
        return model

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        """A key that would do nothing is a mistake that the results would hide."""
        if self.trace is not None and self.model is not None:
            raise ValueError("give either trace or model, not both")
        if self.model is None:
            used = {*TraceOptions.model_fields, *Selection.model_fields, "shift", "gps_error"}
        elif self.model == AT_SPOTS:
            used = {"periods_per_spot", "error", "error_model"}
        else:
            used = {*MODELS[self.model].keys, "gps_error"}
            if "route" in used and (self.route is None) == (self.waypoints is None):
                raise ValueError(f'model "{self.model}" needs either waypoints or route')
            if self.route is not None:
                used |= {"units", "crs", "encoding", "shift"}
        for key, field in type(self).model_fields.items():
            if key not in {*used, "trace", "model"} and getattr(self, key) != field.default:
                subject = f'model "{self.model}"' if self.model else "a trace"
                raise ValueError(f"{key} does not apply to {subject}; remove it or change model")
        return self


def recorded_trace(section: TargetsSection) -> Trace | None:
    """The section's trace, cropped and filtered, in its own frame."""
    if section.trace is None:
        return None
    return select(read_trace(section.trace, section), section, section.timezone)


def moving_targets(
    section: TargetsSection,
    recorded: Trace | None,
    frame: Frame | None,
    bounds: Bounds | None,
    seed: int,
    warn: Callable[[str], None] = lambda warning: None,
) -> Trace | None:
    """The targets in the site's frame, or in their own if the site has none. None at spots."""
    if section.model == AT_SPOTS:
        return None
    # Motion that is brought in from elsewhere is measured in its own frame, where it is true.
    is_centred = isinstance(section.shift, str)
    own_frame = None if is_centred else frame
    if section.model is None:
        trace = recorded or recorded_trace(section)
        assert trace is not None
        trace = trace.in_frame(own_frame)
    else:
        trace = _synthetic(section, section.model, own_frame, bounds, seed, warn)
    if is_centred:
        if bounds is None:
            raise InputError("targets.shift needs a site to centre on. Give site.size or boundary.")
        middle = (trace.position.min(axis=0) + trace.position.max(axis=0)) / 2
        trace = shifted(
            replace(trace, frame=frame), np.reshape(bounds, (2, 2)).mean(axis=0) - middle
        )
    elif isinstance(section.shift, tuple):
        trace = shifted(trace, section.shift)
    return trace


def with_error(section: TargetsSection, trace: Trace, seed: int) -> Trace:
    """The paths with `gps_error`. It comes last, so that no spot is laid to suit it."""
    if not section.gps_error:
        return trace
    is_sampled = trace.origin is not None and not trace.origin.exact
    return with_gps_error(trace, section.gps_error, seed, None if is_sampled else GPS_INTERVAL)


def _synthetic(
    section: TargetsSection,
    model: str,
    frame: Frame | None,
    bounds: Bounds | None,
    seed: int,
    warn: Callable[[str], None],
) -> Trace:
    roads = None
    if section.route is not None:
        route = read_shape(section.route, section)
        for warning in route.warnings:
            warn(warning)
        if route.geographic and frame is None:
            frame = Frame.around(route.vertices())
        roads = route.in_frame(frame)
    return generate(model, section, bounds=bounds, roads=roads, seed=seed).in_frame(frame)
